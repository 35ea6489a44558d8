package gate_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
	"github.com/nostracl/nostracl/nip42"
)

// Only members publish.
func ExampleNew() {
	isMember, err := nip42.AllowList(alice, bob) // hex or npub
	if err != nil {
		log.Fatal(err)
	}
	g, err := gate.New(gate.Config{Writers: isMember})
	if err != nil {
		log.Fatal(err)
	}

	note := nostr.Event{Kind: nostr.KindTextNote, Content: "hello"}
	if err := note.Sign(nostr.GeneratePrivateKey()); err != nil {
		log.Fatal(err)
	}
	fmt.Println(g.CheckPublish(&note))
	fmt.Println(g.CheckPublish(&note, bob)) // from a connection on which Bob has authenticated
	// Output:
	// auth-required: this is for the relay's members only
	// <nil>
}

// Here khatru and eventstore are the tests' stand-ins for github.com/fiatjaf/khatru and
// github.com/fiatjaf/eventstore, and db is any backend of the latter.
func ExampleInstall() {
	relay, db := khatru.NewRelay(), eventstore.New(eventstore.Badger)

	db.MaxLimit = 100_000                          // QueryLimit on sqlite3 and postgresql; the gate limits clients
	g, err := gate.New(gate.Config{PageSize: 500}) // with the cap lifted, any page takes one query
	if err != nil {
		log.Fatal(err)
	}
	relay.StoreEvent = append(relay.StoreEvent, db.SaveEvent)
	relay.DeleteEvent = append(relay.DeleteEvent, db.DeleteEvent)
	relay.ServiceURL = "https://relay.example" // your public URL, which clients dial as wss://
	relay.OnConnect = append(relay.OnConnect, khatru.RequestAuth)
	hooks := &gate.Khatru{Gate: g, Store: db, GetAuthed: khatru.GetAuthed, IsInternalCall: khatru.IsInternalCall,
		IsNegentropySession: eventstore.IsNegentropySession, ErrDupEvent: eventstore.ErrDupEvent,
		OnError: func(err error) { relay.Log.Print(err) }}
	if err := gate.Install[khatru.WebSocket](relay, hooks); err != nil { // after your other hooks
		log.Fatal(err)
	}

	unauthenticated := relay.Connect("relay.example")
	unauthenticated.Publish(note)
	unauthenticated.Publish(forBob) // it has an rp tag
	events, _ := unauthenticated.Req(nostr.Filter{})
	fmt.Println("stored:", len(db.Events()), "served:", len(events))
	// Output: stored: 2 served: 1
}

func ExampleGate_Query() {
	g, err := gate.New(gate.Config{})
	if err != nil {
		log.Fatal(err)
	}
	store := eventstore.New(eventstore.Badger, note, forBob) // the second has an rp tag

	for _, authed := range [][]string{{}, {bob}} {
		for evt, err := range g.Query(context.Background(), store, nostr.Filter{Kinds: []int{1}}, authed...) {
			switch {
			case errors.Is(err, gate.ErrIncomplete): // not for the client, who would learn that events are hidden
				log.Print(err)
			case err != nil:
				log.Fatal(err)
			default:
				fmt.Println(len(authed), "authenticated:", evt.Content)
			}
		}
	}
	// Output:
	// 0 authenticated: note
	// 1 authenticated: for Bob
	// 1 authenticated: note
}

func ExampleGate_Obsolete() {
	g, err := gate.New(gate.Config{})
	if err != nil {
		log.Fatal(err)
	}
	ctx, store, secretKey := context.Background(), eventstore.New(eventstore.Badger), nostr.GeneratePrivateKey()

	for date, name := range []string{"first profile", "second profile"} {
		evt := &nostr.Event{Kind: nostr.KindProfileMetadata, CreatedAt: nostr.Timestamp(date), Content: name}
		if err := errors.Join(evt.Sign(secretKey), store.SaveEvent(ctx, evt)); err != nil {
			log.Fatal(err)
		}
		obsolete, err := g.Obsolete(ctx, store, evt)
		for _, old := range obsolete { // these must go even if there is an error
			err = errors.Join(err, store.DeleteEvent(ctx, old))
			fmt.Println("the", name, "replaces the", old.Content)
		}
		if err != nil {
			log.Fatal(err)
		}
	}
	// Output: the second profile replaces the first profile
}

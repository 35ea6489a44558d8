package relayconn_test

import (
	"context"
	"fmt"
	"log"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
	"github.com/nostracl/nostracl/nip70"
)

// publishAndFetch authenticates, publishes a signed note, and returns what matches filter.
func publishAndFetch(ctx context.Context, url string, signer nostr.Signer, note nostr.Event, filter nostr.Filter) ([]*nostr.Event, error) {
	socket, err := nostr.NewConnection(ctx, url, nil, nil)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	conn, err := relayconn.Attach(ctx, socket, url, signer)
	if err != nil {
		return nil, err
	}
	if err := conn.Login(ctx); err != nil {
		log.Print(err) // Public events still work without authentication.
	}
	if err := conn.Publish(ctx, note); err != nil {
		return nil, err
	}
	return conn.Fetch(ctx, filter)
}

func Example() {
	url, stop := startRelay()
	defer stop()
	ctx := context.Background()

	signer, err := nip42.NewSigner(nostr.GeneratePrivateKey())
	if err != nil {
		panic(err)
	}
	note := nostr.Event{Kind: nostr.KindTextNote, CreatedAt: nostr.Now(), Content: "hello"}
	nip70.Protect(&note) // The relay accepts it only from its authenticated author.
	if err := signer.SignEvent(ctx, &note); err != nil {
		panic(err)
	}

	events, err := publishAndFetch(ctx, url, signer, note, nostr.Filter{Authors: []string{note.PubKey}})
	if err != nil {
		panic(err)
	}
	fmt.Println(len(events), events[0].Content)
	// Output: 1 hello
}

// follow shows each event that matches, stored or new, and returns why it had to stop.
func follow(ctx context.Context, conn *relayconn.Conn, filter nostr.Filter, show func(*nostr.Event)) error {
	stored, live, err := conn.Subscribe(ctx, filter)
	if err != nil {
		return err
	}
	for _, evt := range stored {
		show(evt)
	}
	for evt, err := range live {
		if err != nil {
			return err
		}
		show(evt)
	}
	return nil
}

func ExampleConn_Subscribe() {
	url, stop := startRelay()
	defer stop()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	socket, err := nostr.NewConnection(ctx, url, nil, nil)
	if err != nil {
		panic(err)
	}
	defer socket.Close()
	conn, err := relayconn.Attach(ctx, socket, url) // With no signer, it never authenticates.
	if err != nil {
		panic(err)
	}
	publish := func(content string) {
		note := nostr.Event{Kind: nostr.KindTextNote, CreatedAt: nostr.Now(), Content: content}
		if err := note.Sign(nostr.GeneratePrivateKey()); err != nil {
			panic(err)
		}
		if err := conn.Publish(ctx, note); err != nil {
			panic(err)
		}
	}

	publish("ping")
	following, stopFollowing := context.WithCancel(ctx)
	defer stopFollowing()
	fmt.Println(follow(following, conn, nostr.Filter{Kinds: []int{nostr.KindTextNote}}, func(evt *nostr.Event) {
		fmt.Println(evt.Content)
		if evt.Content == "ping" {
			publish("pong")
		} else {
			stopFollowing()
		}
	}))

	_, err = conn.Fetch(ctx, nostr.Filter{Kinds: []int{nostr.KindGiftWrap}})
	fmt.Println(nip42.PrefixOf(nip42.Reason(err)))
	// Output:
	// ping
	// pong
	// relayconn: context canceled
	// auth-required
}

// fetchAll shows every stored event that matches, however few the relay sends at once.
func fetchAll(ctx context.Context, conn *relayconn.Conn, filter nostr.Filter, show func(*nostr.Event)) error {
	filter.Limit = 500
	seen := map[string]bool{}
	for {
		page, err := conn.Fetch(ctx, filter)
		if err != nil || len(page) == 0 {
			return err
		}
		until, seenBefore := page[0].CreatedAt, len(seen)
		for _, evt := range page {
			until = min(until, evt.CreatedAt)
			if !seen[evt.ID] {
				seen[evt.ID] = true
				show(evt)
			}
		}
		if len(seen) == seenBefore { // Until is inclusive, so go past it only when nothing is new.
			until--
		}
		filter.Until = &until
	}
}

func ExampleConn_Fetch() {
	notes, secretKey := make([]*nostr.Event, 700), nostr.GeneratePrivateKey()
	for i := range notes {
		notes[i] = &nostr.Event{Kind: nostr.KindTextNote, CreatedAt: nostr.Timestamp(1000 + i/7), Content: fmt.Sprint(i)}
		if err := notes[i].Sign(secretKey); err != nil {
			panic(err)
		}
	}
	url, stop := startRelay(notes...)
	defer stop()
	ctx := context.Background()
	socket, err := nostr.NewConnection(ctx, url, nil, nil)
	if err != nil {
		panic(err)
	}
	defer socket.Close()
	conn, err := relayconn.Attach(ctx, socket, url)
	if err != nil {
		panic(err)
	}

	count := 0
	err = fetchAll(ctx, conn, nostr.Filter{Kinds: []int{nostr.KindTextNote}}, func(*nostr.Event) { count++ })
	fmt.Println(count, err)
	// Output: 700 <nil>
}

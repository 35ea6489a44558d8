package gate_test

import (
	"context"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
)

// The functions here are the manual's lines for khatru, to the letter.

func setUpStore(relay *khatru.Relay, db *eventstore.Store) {
	db.MaxLimit = 100_000 // QueryLimit on sqlite3 and postgresql; from now on, the gate limits clients
	relay.StoreEvent = append(relay.StoreEvent, db.SaveEvent)
	relay.ReplaceEvent = append(relay.ReplaceEvent, db.ReplaceEvent)
	relay.DeleteEvent = append(relay.DeleteEvent, db.DeleteEvent)
}

func askForLogins(relay *khatru.Relay) {
	relay.ServiceURL = "wss://relay.example" // your public URL; unset, khatru lets the client's headers choose it
	relay.OnConnect = append(relay.OnConnect, khatru.RequestAuth)
}

func guard(relay *khatru.Relay, g *gate.Gate, db *eventstore.Store) *gate.Khatru {
	hooks := &gate.Khatru{Gate: g, Store: db, GetAuthed: khatru.GetAuthed, IsInternalCall: khatru.IsInternalCall,
		IsNegentropySession: eventstore.IsNegentropySession, OnError: func(err error) { relay.Log.Print(err) }}
	relay.QueryEvents, relay.CountEvents, relay.CountEventsHLL = nil, nil, nil // any other would serve everything
	relay.QueryEvents = append(relay.QueryEvents, hooks.QueryEvents)
	relay.CountEvents = append(relay.CountEvents, hooks.CountEvents)
	relay.CountEventsHLL = append(relay.CountEventsHLL, hooks.CountEventsHLL)
	relay.RejectEvent = append(relay.RejectEvent, hooks.RejectEvent)
	relay.RejectFilter = append(relay.RejectFilter, hooks.RejectFilter)
	relay.OverwriteDeletionOutcome = append(relay.OverwriteDeletionOutcome, hooks.OverwriteDeletionOutcome)
	prevent := func(ws *khatru.WebSocket, e *nostr.Event) bool { return hooks.PreventBroadcast(ws.AuthedPublicKey, e) }
	relay.PreventBroadcast = append(relay.PreventBroadcast, prevent)
	return hooks
}

type searchable struct{ db, index gate.Store }

func (s searchable) QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	if f.Search != "" {
		return s.index.QueryEvents(ctx, f)
	}
	return s.db.QueryEvents(ctx, f)
}

func addSearch(relay *khatru.Relay, hooks *gate.Khatru, db, index *eventstore.Store) {
	hooks.Store = searchable{db, index}
	relay.StoreEvent = append(relay.StoreEvent, index.SaveEvent)
	relay.ReplaceEvent = append(relay.ReplaceEvent, index.ReplaceEvent)
	relay.DeleteEvent = append(relay.DeleteEvent, index.DeleteEvent)
}

func guardRouter(router khatru.Router) {
	router.ServiceURL = "wss://relay.example" // on a sub-relay, these two lines do nothing
	router.OnConnect = append(router.OnConnect, khatru.RequestAuth)
}

func TestTheRecipeTakesOtherReadHooksAway(t *testing.T) {
	relay, db := new(khatru.Relay), eventstore.New(eventstore.LMDB, forBob)
	relay.QueryEvents = append(relay.QueryEvents, db.QueryEvents, eventstore.New(eventstore.Bluge, forBob).QueryEvents)
	relay.CountEvents = append(relay.CountEvents, func(context.Context, nostr.Filter) (int64, error) { return 1, nil })
	guard(relay, open, db)
	for _, f := range []nostr.Filter{{}, {Search: "Bob"}} {
		events, _ := relay.Connect("").Req(f)
		assert.Empty(t, events)
		count, _ := relay.Connect("").Count(f)
		assert.Zero(t, count)
	}
}

func TestASearchStoreBehindTheGate(t *testing.T) {
	onKhatru(t, open, nil, func(t *testing.T, r *wired) {
		addSearch(r.Relay, r.hooks, r.db, eventstore.New(eventstore.Bluge))
		for _, evt := range []*nostr.Event{note, message, article} {
			require.Empty(t, r.visitor().Publish(evt))
		}
		for ws, want := range map[*khatru.WebSocket][]string{r.visitor(): {"note"}, r.as(t, kit.Bob): {"note", "article"}} {
			events, _ := ws.Req(nostr.Filter{Search: "t"})
			assert.Equal(t, want, contents(events))
		}
		require.Empty(t, r.visitor().Publish(deletion(kit.Alice, e(note))))
		events, _ := r.visitor().Req(nostr.Filter{Search: "note"})
		assert.Empty(t, events)
	})
}

func TestUnderARouter(t *testing.T) {
	router, inbox := khatru.Router{Relay: new(khatru.Relay)}, new(khatru.Relay)
	router.RouteKinds(func(kind int) bool { return kind == nostr.KindGiftWrap }, inbox)
	for _, relay := range []*khatru.Relay{router.Relay, inbox} {
		db := eventstore.New(eventstore.Badger)
		setUpStore(relay, db)
		guard(relay, open, db)
	}
	askForLogins(inbox)
	require.True(t, router.Connect("other.example").Auth(login(kit.Bob, "wss://other.example")), "a sub-relay's URL does nothing")
	guardRouter(router)
	assert.False(t, router.Connect("other.example").Auth(login(kit.Bob, "wss://other.example")))

	r := &wired{Relay: router.Relay}
	require.Empty(t, r.visitor().Publish(giftWrap))
	require.Empty(t, r.visitor().Publish(forBob))
	for key, want := range map[kit.Key]int{kit.Bob: 1, kit.Stranger: 0} {
		for _, kind := range []int{nostr.KindGiftWrap, nostr.KindTextNote} {
			events, _ := r.as(t, key).Req(nostr.Filter{Kinds: []int{kind}})
			assert.Len(t, events, want)
			count, _ := r.as(t, key).Count(nostr.Filter{Kinds: []int{kind}})
			assert.EqualValues(t, want, count)
		}
	}
}

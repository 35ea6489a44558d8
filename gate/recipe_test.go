package gate_test

import (
	"context"
	"slices"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
)

// The lines here are the manual's, to the letter. Its first ones are in ExampleInstall.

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
	relay.DeleteEvent = slices.Insert(relay.DeleteEvent, 0, index.DeleteEvent) // first, so that db keeps what must be tried again
}

func guardRouter(router khatru.Router) {
	router.ServiceURL = "https://relay.example"
	router.OnConnect = append(router.OnConnect, khatru.RequestAuth)
}

func TestASearchStoreBehindTheGate(t *testing.T) {
	onEachStore(t, nil, func(t *testing.T, db *eventstore.Store) {
		r := wire(open, db, func(r *wired) { addSearch(r.Relay, r.hooks, db, eventstore.New(eventstore.Bluge)) }, install)
		for _, evt := range []*nostr.Event{note, message, version("plans", -1), article} {
			require.Empty(t, r.unauthenticated().Publish(evt))
		}
		for ws, want := range map[*khatru.WebSocket][]string{r.unauthenticated(): {"note"}, r.as(t, kit.Bob): {"note", "article"}} {
			events, _ := ws.Req(nostr.Filter{Search: "t"})
			assert.Equal(t, want, contents(events))
		}
		require.Empty(t, r.unauthenticated().Publish(deletion(kit.Alice, e(note))))
		events, _ := r.unauthenticated().Req(nostr.Filter{Search: "note"})
		assert.Empty(t, events)
	})
}

func TestUnderARouter(t *testing.T) {
	router := khatru.Router{Relay: wire(open, eventstore.New(eventstore.Badger), install).Relay}
	inbox := wire(open, eventstore.New(eventstore.Badger), install).Relay
	router.RouteKinds(func(kind int) bool { return kind == nostr.KindGiftWrap }, inbox)
	router.ServiceURL, router.OnConnect = "", nil
	require.True(t, router.Connect("other.example").Auth(authEvent(kit.Bob, "wss://other.example")), "a sub-relay's URL does nothing")
	guardRouter(router)
	assert.False(t, router.Connect("other.example").Auth(authEvent(kit.Bob, "wss://other.example")))

	r := &wired{Relay: router.Relay}
	require.Empty(t, r.unauthenticated().Publish(giftWrap))
	require.Empty(t, r.unauthenticated().Publish(forBob))
	for key, want := range map[kit.Key]int{kit.Bob: 1, kit.OtherUser: 0} {
		for _, kind := range []int{nostr.KindGiftWrap, nostr.KindTextNote} {
			events, _ := r.as(t, key).Req(nostr.Filter{Kinds: []int{kind}})
			assert.Len(t, events, want)
			count, _ := r.as(t, key).Count(nostr.Filter{Kinds: []int{kind}})
			assert.EqualValues(t, want, count)
		}
	}
}

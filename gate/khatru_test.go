package gate_test

import (
	"context"
	"fmt"
	"log"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
	"github.com/nostracl/nostracl/nip42"
)

type wired struct {
	*khatru.Relay
	db    *eventstore.Store
	hooks *gate.Khatru
	log   strings.Builder
}

// A wiring puts hooks on a relay that has its store's SaveEvent and DeleteEvent.
type wiring func(r *wired)

func install(r *wired) {
	if err := gate.Install[khatru.WebSocket](r.Relay, r.hooks); err != nil {
		panic(err)
	}
}

// byHand has the lines that relays have pasted, which must keep working.
func byHand(r *wired) {
	relay, hooks := r.Relay, r.hooks
	relay.ReplaceEvent = append(relay.ReplaceEvent, r.db.ReplaceEvent)
	relay.QueryEvents = append(relay.QueryEvents, hooks.QueryEvents)
	relay.CountEvents = append(relay.CountEvents, hooks.CountEvents)
	relay.CountEventsHLL = append(relay.CountEventsHLL, hooks.CountEventsHLL)
	relay.RejectEvent = append(relay.RejectEvent, hooks.RejectEvent)
	relay.RejectFilter = append(relay.RejectFilter, hooks.RejectFilter)
	relay.OverwriteDeletionOutcome = append(relay.OverwriteDeletionOutcome, hooks.OverwriteDeletionOutcome)
	prevent := func(ws *khatru.WebSocket, e *nostr.Event) bool { return hooks.PreventBroadcast(ws.AuthedPublicKey, e) }
	relay.PreventBroadcast = append(relay.PreventBroadcast, prevent)
}

// wire returns a relay on db, set up by the steps in turn.
func wire(g *gate.Gate, db *eventstore.Store, steps ...wiring) *wired {
	r := &wired{Relay: khatru.NewRelay(), db: db}
	r.Log, db.MaxLimit = log.New(&r.log, "", 0), lifted
	r.StoreEvent, r.DeleteEvent = append(r.StoreEvent, db.SaveEvent), append(r.DeleteEvent, db.DeleteEvent)
	r.ServiceURL, r.OnConnect = "https://relay.example", append(r.OnConnect, khatru.RequestAuth)
	r.hooks = &gate.Khatru{Gate: g, Store: db, GetAuthed: khatru.GetAuthed, IsInternalCall: khatru.IsInternalCall,
		IsNegentropySession: eventstore.IsNegentropySession, ErrDupEvent: eventstore.ErrDupEvent, OnError: func(err error) { r.Log.Print(err) }}
	for _, step := range steps {
		step(r)
	}
	return r
}

func onWiring(t *testing.T, step wiring, g *gate.Gate, events []*nostr.Event, test func(t *testing.T, r *wired)) {
	onEachStore(t, events, func(t *testing.T, db *eventstore.Store) { test(t, wire(g, db, step)) })
}

func onKhatru(t *testing.T, g *gate.Gate, events []*nostr.Event, test func(t *testing.T, r *wired)) {
	t.Run("Install", func(t *testing.T) { onWiring(t, install, g, events, test) })
	t.Run("by hand", func(t *testing.T) { onWiring(t, byHand, g, events, test) })
}

func authEvent(key kit.Key, url string) *nostr.Event {
	return key.Sign(nip42.NewEvent(url, khatru.Challenge, time.Now()))
}

func (r *wired) unauthenticated() *khatru.WebSocket { return r.Connect("relay.example") }

func (r *wired) as(t *testing.T, key kit.Key) *khatru.WebSocket {
	ws := r.unauthenticated()
	require.True(t, ws.Challenged, "a reader of rp events is never rejected, so it needs the challenge unasked")
	require.True(t, ws.Auth(authEvent(key, "wss://relay.example")))
	return ws
}

func deletion(by kit.Key, tags ...nostr.Tag) *nostr.Event {
	return by.Sign(nostr.Event{Kind: nostr.KindDeletion, Tags: tags})
}

func e(evt *nostr.Event) nostr.Tag { return nostr.Tag{"e", evt.ID} }

func a(kind int, d string) nostr.Tag { return nostr.Tag{"a", fmt.Sprintf("%d:%s:%s", kind, alice, d)} }

var (
	note    = kit.Alice.Sign(nostr.Event{Kind: 1, Content: "note"})
	forBob  = kit.Alice.Sign(nostr.Event{Kind: 1, Content: "for Bob", Tags: nostr.Tags{rp(bob)}})
	message = kit.Alice.Sign(nostr.Event{Kind: 4, Content: "message", Tags: nostr.Tags{p(bob)}})
	article = kit.Alice.Sign(nostr.Event{Kind: 30023, Content: "article", Tags: nostr.Tags{{"d", "plans"}, rp(bob)}})
	list    = kit.Alice.Sign(nostr.Event{Kind: 10000, Content: "list", Tags: nostr.Tags{rp(bob)}})
	hidden  = []*nostr.Event{forBob, message, article, list}
)

func TestKhatruServesEachConnectionItsOwn(t *testing.T) {
	onKhatru(t, open, nil, func(t *testing.T, r *wired) {
		wants := map[*khatru.WebSocket][]string{
			r.unauthenticated(): {"note"}, r.as(t, kit.OtherUser): {"note"}, r.as(t, kit.Bob): append(contents(hidden), "note"),
		}
		for ws := range wants {
			ws.Req(nostr.Filter{LimitZero: true})
		}
		for _, evt := range append(hidden, note) {
			require.Empty(t, r.unauthenticated().Publish(evt))
		}
		assert.Equal(t, gate.ErrLoginEvent.Error(), r.unauthenticated().Publish(authEvent(kit.Bob, "wss://relay.example")))

		for ws, want := range wants {
			events, _ := ws.Req(nostr.Filter{})
			assert.ElementsMatch(t, want, contents(events))
			assert.Equal(t, want, contents(ws.Live))
		}
		unauthenticated := r.unauthenticated()
		_, closed := unauthenticated.Req(nostr.Filter{Kinds: []int{4}})
		assert.Equal(t, nip42.PrefixAuthRequired, nip42.PrefixOf(closed))
		count, _ := unauthenticated.Count(nostr.Filter{Kinds: []int{4}})
		assert.Zero(t, count)
		assert.Equal(t, []string{closed}, unauthenticated.Notices)
	})
}

func TestKhatruRejectsAnAuthEventForAnotherHost(t *testing.T) {
	onKhatru(t, open, nil, func(t *testing.T, r *wired) {
		assert.False(t, r.Connect("other.example").Auth(authEvent(kit.Bob, "wss://other.example")))
		r.ServiceURL = ""
		assert.True(t, r.Connect("other.example").Auth(authEvent(kit.Bob, "wss://other.example")), "which is why the wiring sets it")
	})
}

func TestKhatruIsSparedATagThatWouldCrashIt(t *testing.T) {
	hooks := &gate.Khatru{Gate: open, Store: eventstore.New(eventstore.Slicestore)}
	for kind, want := range map[int]bool{0: true, 10000: true, 30000: true, 40000: true, 1: false, 20000: false} {
		reject, _ := hooks.RejectEvent(t.Context(), kit.Alice.Sign(nostr.Event{Kind: kind, Tags: nostr.Tags{{}, {"d"}, {"d", "x"}}}))
		assert.Equal(t, want, reject, kind)
	}
	reject, _ := hooks.RejectEvent(t.Context(), kit.Alice.Sign(nostr.Event{Kind: 30000, Tags: nostr.Tags{{"hidden"}, {"d", "x"}, {"d"}}}))
	assert.False(t, reject, "khatru reads the first d tag alone")
	_, reason := hooks.RejectEvent(t.Context(), &nostr.Event{Kind: 30000, Tags: nostr.Tags{{"d"}}})
	assert.Contains(t, reason, "pubkey", "the first fault is the one to name")
}

func TestAZeroGateTrustsNobody(t *testing.T) {
	ctx := gate.Trusted(eventstore.SetNegentropy(t.Context()))
	for _, isInternal := range []bool{false, true} {
		hooks := &gate.Khatru{Store: eventstore.New(eventstore.Badger, note), IsInternalCall: func(context.Context) bool { return isInternal }}
		reject, _ := hooks.RejectFilter(ctx, nostr.Filter{})
		assert.True(t, reject)
		assert.Empty(t, khatru.Results{kit.Must(hooks.QueryEvents(ctx, nostr.Filter{IDs: []string{note.ID}}))}.Wait())
	}
	assert.False(t, open.Audience(nil).Allows(alice))
}

func TestABroadcastCompilesEachEventOnce(t *testing.T) {
	hooks := &gate.Khatru{Gate: open}
	events := series("note", 64, 1000, 1, rp(bob), prpCarol)
	kit.AssertNoAllocs(t, "broadcasts that take turns", func() {
		for _, evt := range events {
			hooks.PreventBroadcast(otherUser, evt)
		}
	})

	for _, id := range []string{"", zeros} {
		reused := nostr.Event{}
		assert.False(t, hooks.PreventBroadcast(otherUser, &reused))
		reused.ID, reused.Tags = id, forBob.Tags
		assert.True(t, hooks.PreventBroadcast(otherUser, &reused))
	}
	assert.False(t, hooks.PreventBroadcast(otherUser, note))
	assert.True(t, hooks.PreventBroadcast(otherUser, &nostr.Event{ID: note.ID, Tags: forBob.Tags}), "an id is not trusted alone")
	assert.True(t, hooks.PreventBroadcast(alice, nil))

	reused := *note
	assert.False(t, hooks.PreventBroadcast(otherUser, &reused))
	reused = *forBob
	assert.True(t, hooks.PreventBroadcast(otherUser, &reused), "nor is a pointer")
}

func TestASecondBroadcastAsksForTheRuleAgain(t *testing.T) {
	var rule func(string) bool
	hooks := &gate.Khatru{Gate: kit.Must(gate.New(gate.Config{ReadersOf: func(*nostr.Event) func(string) bool { return rule }}))}
	assert.False(t, hooks.PreventBroadcast(otherUser, note))
	rule = among(bob)
	assert.True(t, hooks.PreventBroadcast(otherUser, note))
	assert.False(t, hooks.PreventBroadcast(bob, note))
	rule = nil
	assert.False(t, hooks.PreventBroadcast(otherUser, note))
}

func TestBroadcastsAtOnce(t *testing.T) {
	hooks := &gate.Khatru{Gate: open}
	var broadcasts sync.WaitGroup
	for _, reader := range kit.Hashes("reader", 200) {
		broadcasts.Add(1)
		go func() {
			defer broadcasts.Done()
			evt := stored(reader, 1, 0, rp(reader))
			for range 50 {
				assert.False(t, hooks.PreventBroadcast(reader, evt))
				assert.True(t, hooks.PreventBroadcast(otherUser, evt))
			}
		}()
	}
	broadcasts.Wait()
}

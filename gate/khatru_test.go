package gate_test

import (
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

func onKhatru(t *testing.T, g *gate.Gate, events []*nostr.Event, test func(t *testing.T, r *wired)) {
	onEachStore(t, events, func(t *testing.T, db *eventstore.Store) {
		r := &wired{Relay: new(khatru.Relay), db: db}
		r.Log = log.New(&r.log, "", 0)
		setUpStore(r.Relay, db)
		askForLogins(r.Relay)
		r.hooks = guard(r.Relay, g, db)
		test(t, r)
	})
}

func login(key kit.Key, url string) *nostr.Event {
	return key.Sign(nip42.NewEvent(url, khatru.Challenge, time.Now()))
}

func (r *wired) visitor() *khatru.WebSocket { return r.Connect("relay.example") }

func (r *wired) as(t *testing.T, key kit.Key) *khatru.WebSocket {
	ws := r.visitor()
	require.True(t, ws.Challenged, "a reader of rp events is never refused, so it needs the challenge unasked")
	require.True(t, ws.Auth(login(key, "wss://relay.example")))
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
			r.visitor(): {"note"}, r.as(t, kit.Stranger): {"note"}, r.as(t, kit.Bob): append(contents(hidden), "note"),
		}
		for ws := range wants {
			ws.Req(nostr.Filter{LimitZero: true})
		}
		for _, evt := range append(hidden, note) {
			require.Empty(t, r.visitor().Publish(evt))
		}
		assert.Equal(t, gate.ErrLoginEvent.Error(), r.visitor().Publish(login(kit.Bob, "wss://relay.example")))

		for ws, want := range wants {
			events, _ := ws.Req(nostr.Filter{})
			assert.ElementsMatch(t, want, contents(events))
			assert.Equal(t, want, contents(ws.Live))
		}
		visitor := r.visitor()
		_, closed := visitor.Req(nostr.Filter{Kinds: []int{4}})
		assert.Equal(t, nip42.PrefixAuthRequired, nip42.PrefixOf(closed))
		count, _ := visitor.Count(nostr.Filter{Kinds: []int{4}})
		assert.Zero(t, count)
		assert.Equal(t, []string{closed}, visitor.Notices)
	})
}

func TestKhatruRefusesALoginForAnotherHost(t *testing.T) {
	onKhatru(t, open, nil, func(t *testing.T, r *wired) {
		assert.False(t, r.Connect("other.example").Auth(login(kit.Bob, "wss://other.example")))
		r.ServiceURL = ""
		assert.True(t, r.Connect("other.example").Auth(login(kit.Bob, "wss://other.example")), "which is why the wiring sets it")
	})
}

func TestKhatruIsSparedATagThatWouldCrashIt(t *testing.T) {
	hooks := &gate.Khatru{Gate: open, Store: eventstore.New(eventstore.Slicestore)}
	for kind, want := range map[int]bool{0: true, 10000: true, 30000: true, 40000: true, 1: false, 20000: false} {
		reject, _ := hooks.RejectEvent(t.Context(), kit.Alice.Sign(nostr.Event{Kind: kind, Tags: nostr.Tags{{}, {"d"}, {"d", "x"}}}))
		assert.Equal(t, want, reject, kind)
	}
}

func TestABroadcastCompilesEachEventOnce(t *testing.T) {
	hooks := &gate.Khatru{Gate: open}
	events := series("note", 64, 1000, 1, rp(bob), prpCarol)
	kit.AssertNoAllocs(t, "broadcasts that take turns", func() {
		for _, evt := range events {
			hooks.PreventBroadcast(stranger, evt)
		}
	})

	for _, id := range []string{"", zeros} {
		reused := nostr.Event{}
		assert.False(t, hooks.PreventBroadcast(stranger, &reused))
		reused.ID, reused.Tags = id, forBob.Tags
		assert.True(t, hooks.PreventBroadcast(stranger, &reused))
	}
	assert.False(t, hooks.PreventBroadcast(stranger, note))
	assert.True(t, hooks.PreventBroadcast(stranger, &nostr.Event{ID: note.ID, Tags: forBob.Tags}), "an id is not trusted alone")
	assert.True(t, hooks.PreventBroadcast(alice, nil))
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
				assert.True(t, hooks.PreventBroadcast(stranger, evt))
			}
		}()
	}
	broadcasts.Wait()
}

package gate_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip45"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
	"github.com/nostracl/nostracl/nip42"
)

// wire is the manual's wiring, to the letter.
func wire(relay *khatru.Relay, g *gate.Gate, db *eventstore.Store) {
	relay.ServiceURL = "wss://relay.example" // your public URL; unset, khatru lets the client's headers choose it
	hooks := &gate.Khatru{Gate: g, Store: db, GetAuthed: khatru.GetAuthed, IsInternalCall: khatru.IsInternalCall,
		IsNegentropySession: eventstore.IsNegentropySession, OnError: func(err error) { relay.Log.Print(err) }}
	relay.OnConnect = append(relay.OnConnect, khatru.RequestAuth)
	relay.RejectEvent = append(relay.RejectEvent, hooks.RejectEvent)
	relay.RejectFilter = append(relay.RejectFilter, hooks.RejectFilter)
	relay.QueryEvents = append(relay.QueryEvents, hooks.QueryEvents) // in place of db.QueryEvents
	relay.CountEvents = append(relay.CountEvents, hooks.CountEvents) // in place of db.CountEvents
	relay.CountEventsHLL = append(relay.CountEventsHLL, hooks.CountEventsHLL)
	relay.OverwriteDeletionOutcome = append(relay.OverwriteDeletionOutcome, hooks.OverwriteDeletionOutcome)
	prevent := func(ws *khatru.WebSocket, e *nostr.Event) bool { return hooks.PreventBroadcast(ws.AuthedPublicKey, e) }
	relay.PreventBroadcast = append(relay.PreventBroadcast, prevent)
	relay.StoreEvent = append(relay.StoreEvent, db.SaveEvent)
	relay.ReplaceEvent = append(relay.ReplaceEvent, db.ReplaceEvent)
	relay.DeleteEvent = append(relay.DeleteEvent, db.DeleteEvent)
}

type wired struct {
	*khatru.Relay
	db  *eventstore.Store
	log strings.Builder
}

func onKhatru(t *testing.T, g *gate.Gate, events []*nostr.Event, test func(t *testing.T, r *wired)) {
	onEachStore(t, events, func(t *testing.T, db *eventstore.Store) {
		r := &wired{Relay: new(khatru.Relay), db: db}
		r.Log = log.New(&r.log, "", 0)
		wire(r.Relay, g, db)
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

func TestKhatruGivesAStrangersDeletionOneAnswer(t *testing.T) {
	own := kit.Stranger.Note()
	for _, events := range [][]*nostr.Event{nil, hidden} {
		for _, tag := range (nostr.Tags{e(forBob), e(message), a(30023, "plans"), a(30023, "pl"), a(4, bob[:3]), a(10000, "")}) {
			onKhatru(t, open, append(slices.Clone(events), own), func(t *testing.T, r *wired) {
				request := deletion(kit.Stranger, tag, e(own))
				assert.Empty(t, r.as(t, kit.Stranger).Publish(request))
				assert.ElementsMatch(t, append(slices.Clone(events), request), r.db.Events(), "only their own event is gone")
				for _, evt := range events {
					require.NoError(t, nip42.VerifyEvent(evt), "the store's event was changed")
					assert.Empty(t, r.visitor().Publish(evt), "a stranger's request stops no republish")
				}
			})
		}
	}
}

func TestKhatruLetsAnAuthorDeleteWhatIsHidden(t *testing.T) {
	similar := kit.Alice.Sign(nostr.Event{Kind: 30023, Tags: nostr.Tags{{"d", "plans, part two"}}})
	request := deletion(kit.Alice, e(forBob), e(message), a(30023, "plans"), a(10000, ""), rp(alice))
	for _, loggedIn := range []bool{false, true} {
		onKhatru(t, open, append(slices.Clone(hidden), similar), func(t *testing.T, r *wired) {
			ws := r.visitor()
			if loggedIn {
				ws = r.as(t, kit.Alice)
			}
			require.Empty(t, ws.Publish(request))
			assert.ElementsMatch(t, []*nostr.Event{similar, request}, r.db.Events())

			for _, evt := range hidden {
				assert.Equal(t, "blocked: this event has been deleted", r.as(t, kit.Bob).Publish(evt), "the request has an rp tag")
			}
			next := *article
			next.CreatedAt++
			assert.Empty(t, r.visitor().Publish(kit.Alice.Sign(next)))
		})
	}
}

func TestKhatruCarriesOutNoDeletionThatItRefuses(t *testing.T) {
	onKhatru(t, kit.Must(gate.New(gate.Config{Writers: among(alice)})), []*nostr.Event{forBob}, func(t *testing.T, r *wired) {
		request := deletion(kit.Alice, e(forBob))
		assert.Equal(t, nip42.PrefixAuthRequired, nip42.PrefixOf(r.visitor().Publish(request)))
		assert.Equal(t, []*nostr.Event{forBob}, r.db.Events())
		assert.Empty(t, r.as(t, kit.Alice).Publish(request))
		assert.Equal(t, []*nostr.Event{request}, r.db.Events())
	})
}

func TestKhatruReadsNothingForAnAddressThatNoEventHas(t *testing.T) {
	onKhatru(t, open, series("note", 300, 1000, 1), func(t *testing.T, r *wired) {
		assert.Empty(t, r.visitor().Publish(deletion(kit.Stranger, a(1, ""))))
		assert.Zero(t, r.db.Sent.Load())
	})
}

func TestKhatruTakesNoMisspelledTagForADeletion(t *testing.T) {
	onKhatru(t, open, []*nostr.Event{deletion(kit.Stranger, nostr.Tag{"#e", note.ID})}, func(t *testing.T, r *wired) {
		assert.Empty(t, r.visitor().Publish(note))
	})
}

func TestKhatrusExpirySeesEverything(t *testing.T) {
	expiring := nostr.Tags{{"expiration", "5000"}, rp(bob)}
	lasting := series("lasting", 1200, 3000, 1)
	g := kit.Must(gate.New(gate.Config{MaxScan: 200, Readers: among(bob)}))
	onKhatru(t, g, slices.Concat(lasting, series("expiring", 150, 1000, 1, expiring...)), func(t *testing.T, r *wired) {
		r.Expire(4999)
		assert.Len(t, r.db.Events(), 1350)
		require.Empty(t, r.visitor().Publish(deletion(kit.Stranger, e(stored("expiring0", 1, 0)))), "which must not call the expiry off")
		r.Expire(5000)
		assert.Equal(t, lasting, r.db.Events()[1:])
	})
}

func TestKhatruCountsReactionsAndFollowers(t *testing.T) {
	for kind, tag := range map[int]nostr.Tag{7: e(note), 3: p(alice)} {
		f := nostr.Filter{Kinds: []int{kind}, Tags: nostr.TagMap{tag[0]: tag[1:]}}
		want := hyperloglog.New(nip45.HyperLogLogEventPubkeyOffsetForFilter(f))
		var events []*nostr.Event
		for i, author := range kit.Hashes("author", 300) {
			evt := stored(strconv.Itoa(i), kind, nostr.Timestamp(i), tag)
			if evt.PubKey = author; i%3 == 0 {
				evt.Tags = append(evt.Tags, rp(bob))
			} else {
				want.Add(author)
			}
			events = append(events, evt)
		}
		onKhatru(t, open, events, func(t *testing.T, r *wired) {
			count, sketch := r.visitor().Count(f)
			assert.EqualValues(t, 200, count)
			assert.Equal(t, want, sketch)
			count, _ = r.as(t, kit.Bob).Count(f)
			assert.EqualValues(t, 300, count)
		})
	}
}

func TestKhatruCountsAndSyncsPastTheStoresCap(t *testing.T) {
	public := series("public", 1200, 5000, 2)
	onKhatru(t, open, slices.Concat(public, series("hidden", 1200, 5001, 2, rp(bob))), func(t *testing.T, r *wired) {
		for ws, want := range map[*khatru.WebSocket]int{r.visitor(): 1200, r.as(t, kit.Bob): 2400} {
			count, _ := ws.Count(nostr.Filter{})
			assert.EqualValues(t, want, count)
			set, _ := ws.Sync(nostr.Filter{})
			assert.Len(t, set, want)
		}
		set, _ := r.visitor().Sync(nostr.Filter{Limit: 600})
		assert.Equal(t, public[:600], set)
		page, _ := r.visitor().Req(nostr.Filter{Limit: 600})
		assert.Equal(t, public[:500], page)
	})
}

func TestKhatruKeepsAnIncompleteAnswerForTheLog(t *testing.T) {
	public := series("public", 5, 999, 1)
	onKhatru(t, open, slices.Concat(series("hidden", 100, 1000, 0, rp(bob)), public), func(t *testing.T, r *wired) {
		ws := r.visitor()
		events, _ := ws.Req(nostr.Filter{})
		assert.Equal(t, public, events)
		count, _ := ws.Count(nostr.Filter{})
		assert.EqualValues(t, 5, count)
		assert.Empty(t, ws.Notices)
		assert.Equal(t, strings.Repeat(gate.ErrIncomplete.Error()+"\n", 2), r.log.String())
	})
}

func TestKhatruKeepsAStoresErrorForTheLog(t *testing.T) {
	cause := errors.New("password hunter2")
	var logged []error
	hooks := &gate.Khatru{
		Gate: open, OnError: func(err error) { logged = append(logged, err) },
		Store: storeFunc(func(nostr.Filter) ([]*nostr.Event, error) { return nil, cause }),
	}
	const told = "error: the relay's store failed"
	_, err := hooks.QueryEvents(t.Context(), nostr.Filter{})
	require.EqualError(t, err, told)
	_, _, err = hooks.CountEventsHLL(t.Context(), nostr.Filter{}, 8)
	require.EqualError(t, err, told)
	_, reason := hooks.RejectEvent(t.Context(), note)
	assert.Equal(t, told, reason, "it may have been deleted")
	assert.Equal(t, []error{cause, cause, cause}, logged)
}

func TestKhatruMayLeaveAChannelUnread(t *testing.T) {
	onEachStore(t, series("note", 300, 1000, 1), func(t *testing.T, db *eventstore.Store) {
		for _, internal := range []bool{false, true} {
			hooks := &gate.Khatru{Gate: open, Store: db, IsInternalCall: func(context.Context) bool { return internal }}
			results := kit.Must(hooks.QueryEvents(t.Context(), nostr.Filter{Authors: []string{alice}}))
			assert.Len(t, results, 300, "nothing is still to be sent")
		}
	})
}

func TestKhatruIsSparedATagThatWouldCrashIt(t *testing.T) {
	hooks := &gate.Khatru{Gate: open, Store: eventstore.New(eventstore.All[0])}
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

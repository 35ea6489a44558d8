package gate_test

import (
	"errors"
	"slices"
	"strconv"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip45"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
)

func TestKhatruCountsReactionsAndFollowers(t *testing.T) {
	for kind, tag := range map[int]nostr.Tag{7: e(note), 3: p(alice)} {
		f := nostr.Filter{Kinds: []int{kind}, Tags: nostr.TagMap{tag[0]: tag[1:]}}
		want := hyperloglog.New(nip45.HyperLogLogEventPubkeyOffsetForFilter(f))
		var events []*nostr.Event
		for i, author := range kit.Hashes("author", 300) {
			evt := stored(strconv.Itoa(i), kind, nostr.Timestamp(i), tag)
			evt.PubKey = author
			if i%3 == 0 {
				evt.Tags = append(evt.Tags, rp(bob))
			} else {
				want.Add(author)
			}
			events = append(events, evt)
		}
		onKhatru(t, open, events, func(t *testing.T, r *wired) {
			count, sketch := r.unauthenticated().Count(f)
			assert.EqualValues(t, 200, count)
			assert.Equal(t, want, sketch)
			count, _ = r.as(t, kit.Bob).Count(f)
			assert.EqualValues(t, 300, count)
		})
	}
}

func TestAnOffsetOutsideAKeyGivesACountAlone(t *testing.T) {
	hooks := &gate.Khatru{Gate: open, Store: eventstore.New(eventstore.Badger, note)}
	for offset, hasSketch := range map[int]bool{-1: false, 0: true, 24: true, 25: false} {
		count, sketch, err := hooks.CountEventsHLL(t.Context(), nostr.Filter{}, offset)
		require.NoError(t, err)
		assert.EqualValues(t, 1, count)
		assert.Equal(t, hasSketch, sketch != nil, offset)
	}
}

func TestKhatruCountsAndSyncsPastTheStoresCap(t *testing.T) {
	public := series("public", 1200, 5000, 2)
	onKhatru(t, open, slices.Concat(public, series("hidden", 1200, 5001, 2, rp(bob))), func(t *testing.T, r *wired) {
		for ws, want := range map[*khatru.WebSocket]int{r.unauthenticated(): 1200, r.as(t, kit.Bob): 2400} {
			count, _ := ws.Count(nostr.Filter{})
			assert.EqualValues(t, want, count)
			set, _ := ws.Sync(nostr.Filter{})
			assert.Len(t, set, want)
		}
		set, _ := r.unauthenticated().Sync(nostr.Filter{Limit: 600})
		assert.Equal(t, public[:600], set)
		page, _ := r.unauthenticated().Req(nostr.Filter{Limit: 600})
		assert.Equal(t, public[:500], page)
	})
}

func TestKhatruKeepsAStoresErrorForTheLog(t *testing.T) {
	cause := errors.New("password hunter2")
	var logged []error
	hooks := &gate.Khatru{
		Gate: open, OnError: func(err error) { logged = append(logged, err) },
		Store: storeFunc(func(nostr.Filter) ([]*nostr.Event, error) { return nil, cause }),
	}
	_, err := hooks.QueryEvents(t.Context(), nostr.Filter{})
	require.EqualError(t, err, storeFailed)
	_, _, err = hooks.CountEventsHLL(t.Context(), nostr.Filter{}, 8)
	require.EqualError(t, err, storeFailed)
	_, reason := hooks.RejectEvent(t.Context(), note)
	assert.Equal(t, storeFailed, reason, "it may have been deleted")
	assert.Equal(t, []error{cause, cause, cause}, logged)
}

func TestKhatruListensWhileTheStoreIsStillReading(t *testing.T) {
	older := series("note", 600, 1000, 1)
	onKhatru(t, open, older, func(t *testing.T, r *wired) {
		ws := r.unauthenticated()
		r.db.Busy.Lock() // a hook that waits for the store's events hangs here
		results, _ := ws.Subscribe(nostr.Filter{Kinds: []int{1}, Limit: 100})
		require.NoError(t, r.db.SaveEvent(t.Context(), note))
		r.BroadcastEvent(note)
		r.db.Busy.Unlock()
		assert.Equal(t, older[:100], results.Wait())
		assert.Equal(t, []*nostr.Event{note}, ws.Live)
	})
}

func TestKhatruTellsOfACountThatIsCutShort(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{MaxScan: 100}))
	onKhatru(t, g, series("follower", 150, 1000, 1, p(alice)), func(t *testing.T, r *wired) {
		ws := r.unauthenticated()
		count, _ := ws.Count(nostr.Filter{})
		assert.EqualValues(t, 100, count)
		assert.Equal(t, []string{gate.ErrIncomplete.Error()}, ws.Notices)

		count, sketch, err := r.hooks.CountEventsHLL(t.Context(), nostr.Filter{}, 8)
		require.ErrorIs(t, err, gate.ErrIncomplete)
		assert.EqualValues(t, 100, count)
		assert.NotNil(t, sketch)
	})
}

func TestKhatruKeepsAnIncompleteRequestForTheLog(t *testing.T) {
	public := series("public", 5, 999, 1)
	onKhatru(t, open, slices.Concat(series("hidden", 101, 1000, 0, rp(bob)), public), func(t *testing.T, r *wired) {
		r.db.MaxLimit = 100
		ws := r.unauthenticated()
		events, _ := ws.Req(nostr.Filter{Limit: 5})
		assert.Equal(t, public, events)
		assert.Empty(t, ws.Notices)
		assert.Equal(t, gate.ErrIncomplete.Error()+"\n", r.log.String())
	})
}

func TestANegentropySyncCountsOnlyWhatItSkips(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{MaxScan: 150}))
	public := slices.Concat(series("spread", 400, 5000, 1), series("tied", 401, 1000, 0))
	for hidden, whole := range map[int]bool{150: true, 151: false} {
		onKhatru(t, g, slices.Concat(public, series("hidden", hidden, 3000, 1, rp(bob))), func(t *testing.T, r *wired) {
			set, _ := r.unauthenticated().Sync(nostr.Filter{})
			if whole {
				assert.ElementsMatch(t, contents(public), contents(set))
				assert.Empty(t, r.log.String())
			} else {
				assert.Equal(t, public[:400], set)
				assert.Equal(t, gate.ErrIncomplete.Error()+"\n", r.log.String())
			}
		})
	}
}

func TestKhatruLogsAStoresLaterError(t *testing.T) {
	events, cause := series("note", 300, 1000, 1), errors.New("down")
	onKhatru(t, open, events, func(t *testing.T, r *wired) {
		r.hooks.Store = failingFrom(2, r.db, cause)
		got, _ := r.unauthenticated().Req(nostr.Filter{})
		assert.Equal(t, events[:100], got)
		assert.Equal(t, "down\n", r.log.String())
	})
}

func TestTheRelayItselfGetsWhatWasFoundOfAnIncompleteAnswer(t *testing.T) {
	db := eventstore.New(eventstore.SQLite3, slices.Concat(series("tied", 101, 1000, 0), series("older", 1, 999, 0))...)
	var logged []error
	hooks := &gate.Khatru{Gate: open, Store: db, OnError: func(err error) { logged = append(logged, err) }}
	assert.Len(t, kit.Must(hooks.QueryEvents(gate.Trusted(t.Context()), nostr.Filter{})), 101)
	assert.Equal(t, []error{gate.ErrIncomplete}, logged)
}

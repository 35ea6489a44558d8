package gate_test

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
)

// A world is a small store, and one request to it.
type world struct {
	cfg    gate.Config
	gate   *gate.Gate
	store  *eventstore.Store
	filter nostr.Filter
	authed []string
}

// drawWorld scales the backend's limits down, so that a few events fill pages.
func drawWorld(t *rapid.T) (w world) {
	w.cfg = gate.Config{
		MaxLimit:  rapid.IntRange(1, 30).Draw(t, "MaxLimit"),
		PageSize:  rapid.IntRange(1, 10).Draw(t, "PageSize"),
		MaxScan:   rapid.SampledFrom([]int{0, 0, 0, 0, 0, 1, 12}).Draw(t, "MaxScan"),
		ReadersOf: rapid.SampledFrom([]readersOf{nil, catsAreFor(bob)}).Draw(t, "ReadersOf"),
		Readers:   rapid.SampledFrom([]func(string) bool{nil, nil, nil, among(alice, bob)}).Draw(t, "Readers"),
		Open:      rapid.SliceOfNDistinct(anyKind, 0, 2, rapid.ID).Draw(t, "Open"),
	}
	w.gate, w.authed = kit.Must(gate.New(w.cfg)), anyKeys.Draw(t, "keys")
	overPageSize := rapid.SampledFrom([]int{lifted, lifted, 0, 0, 1, 2, 5, 11}).Draw(t, "cap over PageSize")
	quirks := rapid.SampledFrom(eventstore.All).Draw(t, "store").WithCap(w.cfg.PageSize + overPageSize)

	lastDate := rapid.SampledFrom([]int{1, 4, 20}).Draw(t, "last date")
	date := rapid.Custom(func(t *rapid.T) nostr.Timestamp { return nostr.Timestamp(rapid.IntRange(-1, lastDate).Draw(t, "date")) })
	var events []*nostr.Event
	ids := []string{zeros}
	for i := range 40 - rapid.IntRange(0, 40).Draw(t, "events left out") {
		evt := stored(strconv.Itoa(i), anyKind.Draw(t, "kind"), date.Draw(t, "date"), anyTags.Draw(t, "tags")...)
		events, ids = append(events, evt), append(ids, evt.ID)
	}
	// A store that holds only events with one created_at cannot show its cap: see TestATieWithNothingOlder.
	w.store = eventstore.New(quirks, append(events, stored("newest", 7, 21), stored("oldest", 7, -2))...)

	for _, field := range rapid.SliceOfN(rapid.IntRange(0, 7), 0, 3).Draw(t, "fields") {
		switch f := &w.filter; field {
		case 0:
			f.Limit = rapid.IntRange(0, 35).Draw(t, "limit")
			f.LimitZero = f.Limit == 0
		case 1:
			f.Since = at(date.Draw(t, "since"))
		case 2:
			f.Until = at(date.Draw(t, "until"))
		case 3:
			f.Since = at(date.Draw(t, "second"))
			f.Until = f.Since
		case 4:
			f.IDs = ids[rapid.IntRange(0, len(ids)).Draw(t, "ids left out"):]
		case 5:
			f.Kinds = rapid.SliceOfN(anyKind, 0, 2).Draw(t, "kinds")
		case 6:
			f.Tags = nostr.TagMap{"t": {"cat"}}
		case 7:
			f.Tags = nostr.TagMap{"p": {bob, carol}}
		}
	}
	if quirks.OrdersByKind(w.filter) {
		w.filter.Since = nil // lmdb then loses events without a sign, as the manual says
	}
	return w
}

func (w world) isHidden(evt *nostr.Event) bool { return !w.gate.Audience(evt).Allows(w.authed...) }

// ideal is what a store with no quirks would hold for the request, if the hidden
// events were not there.
func (w world) ideal() []*nostr.Event {
	return slices.DeleteFunc(slices.Clone(w.store.Events()), func(evt *nostr.Event) bool { return !w.filter.Matches(evt) || w.isHidden(evt) })
}

func (w world) limit() int {
	if w.filter.LimitZero {
		return 0
	}
	return min(cmp.Or(w.filter.Limit, w.cfg.MaxLimit), w.cfg.MaxLimit)
}

// isInLongTie reports whether more events may share evt's created_at than the store gives at once.
func (w world) isInLongTie(evt *nostr.Event) bool {
	copies := max(len(w.filter.Kinds), 1)
	tied := slices.DeleteFunc(slices.Clone(w.store.Events()), func(other *nostr.Event) bool {
		return other.CreatedAt != evt.CreatedAt && !w.store.OrdersByKind(w.filter)
	})
	return w.filter.IDs == nil && len(tied)*copies >= w.store.MaxLimit
}

func (w world) query() ([]*nostr.Event, error) {
	return collect(w.gate.Query(context.Background(), w.store, w.filter, w.authed...))
}

// requireExact takes any of the matches from a store that does not order them by date.
func (w world) requireExact(t *rapid.T, got []*nostr.Event) {
	ideal := w.ideal()
	want := ideal[:min(len(ideal), w.limit())]
	if !w.store.OrdersByKind(w.filter) {
		require.Equal(t, contents(want), contents(got))
		return
	}
	require.Subset(t, contents(ideal), contents(got))
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(contents(got)))), len(want))
}

// requireExcused holds an incomplete answer to its excuse, and to all that it could still give.
func (w world) requireExcused(t *rapid.T, got []*nostr.Event, err error) {
	require.ErrorIs(t, err, gate.ErrIncomplete)
	require.Subset(t, contents(w.ideal()), contents(got))
	if w.cfg.MaxScan != 0 {
		return
	}
	require.True(t, slices.ContainsFunc(w.store.Events(), w.isInLongTie), "incomplete for no reason")
	for _, evt := range w.ideal() {
		isPastTheLimit := len(got) == w.limit() && evt.CreatedAt <= got[len(got)-1].CreatedAt
		require.True(t, slices.Contains(got, evt) || w.isInLongTie(evt) || isPastTheLimit, "%s was skipped", evt.Content)
	}
}

func TestHiddenEventsChangeNoAnswer(t *testing.T) {
	exact, incomplete := 0, 0
	kit.Check(t, func(t *rapid.T) {
		for range 10 {
			w := drawWorld(t)
			if got, err := w.query(); err == nil {
				exact++
				w.requireExact(t, got)
			} else {
				incomplete++
				w.requireExcused(t, got, err)
			}

			count, err := w.gate.Count(context.Background(), w.store, w.filter, w.authed...)
			if err == nil {
				require.EqualValues(t, len(w.ideal()), count)
			} else {
				require.ErrorIs(t, err, gate.ErrIncomplete)
				require.LessOrEqual(t, count, int64(len(w.ideal())))
			}
			require.Zero(t, w.store.Open.Load())
		}
	})
	require.Positive(t, incomplete)
	require.Greater(t, exact, incomplete)
}

func TestTheGateNeverGivesLessThanTheStore(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		for range 10 {
			w := drawWorld(t)
			w.cfg.MaxScan = 0
			w.gate = kit.Must(gate.New(w.cfg))
			w.store = eventstore.New(w.store.Quirks, slices.DeleteFunc(slices.Clone(w.store.Events()), w.isHidden)...)

			f := w.filter
			f.Limit = w.limit()
			want := slices.DeleteFunc(alone(w.store, f), func(evt *nostr.Event) bool { return !f.Matches(evt) })
			want = slices.Compact(want)
			want = want[:min(len(want), f.Limit)]
			got, _ := w.query()
			if w.store.OrdersByKind(f) { // newer events may take the place of the store's
				require.GreaterOrEqual(t, len(got), len(want))
			} else {
				require.Subset(t, contents(got), contents(want))
			}
		}
	})
}

func TestKhatrusHooksAgreeWithTheGate(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		w := drawWorld(t)
		w.cfg.MaxScan = 0
		w.gate, w.authed = kit.Must(gate.New(w.cfg)), append(w.authed, "")[:1]
		relay := wire(w.gate, w.store, install)
		ws := relay.Connect("")
		ws.AuthedPublicKey = w.authed[0]

		live := w.filter
		live.LimitZero = true // which khatru does not check
		ws.Req(live)
		for _, evt := range w.store.Events() {
			relay.BroadcastEvent(evt)
		}
		require.Equal(t, contents(w.ideal()), contents(ws.Live))

		events, closed := ws.Req(w.filter)
		count, _ := ws.Count(w.filter)
		w.filter.Limit = 0
		set, rejected := ws.Sync(w.filter)
		if err := w.gate.CheckRequest(nostr.Filters{w.filter}, w.authed...); err != nil {
			require.Equal(t, err.Error(), rejected)
			require.Equal(t, []int{0, 0, 0}, []int{len(events), len(set), int(count)})
			return
		}
		require.Empty(t, closed)
		require.EqualValues(t, len(w.ideal()), count)
		if !w.filter.LimitZero {
			require.ElementsMatch(t, contents(w.ideal()), contents(set))
		}
		w.filter.Limit = live.Limit
		w.requireExact(t, events)
	})
}

func TestAnyInterruptionLeavesNothingRunning(t *testing.T) {
	errDown := errors.New("down")
	kit.Check(t, func(t *rapid.T) {
		w := drawWorld(t)
		whole, wholeErr := w.query()
		w.store.Queries.Store(0)

		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		failAt, cancelAt := rapid.Int64Range(1, 6).Draw(t, "fail at"), rapid.Int64Range(1, 6).Draw(t, "cancel at")
		var want error
		store := interrupted{w.store, func(query int64) error {
			require.NoError(t, ctx.Err(), "a query after the end")
			switch query {
			case failAt: // and from then on, since a query that fails is not counted
				want = errDown
				return errDown
			case cancelAt:
				want = context.Canceled
				cancel()
			}
			return nil
		}}

		breakAt, taken := rapid.IntRange(1, 20).Draw(t, "break at"), 0
		var last error
		for evt, err := range w.gate.Query(ctx, store, w.filter, w.authed...) {
			last = err
			if err == nil {
				require.True(t, w.store.OrdersByKind(w.filter) || whole[taken] == evt, "%s is out of place", evt.Content)
				taken++
				if taken == breakAt {
					break
				}
			}
		}
		switch {
		case want == nil || taken == breakAt || errors.Is(last, want):
		case last == nil: // only a query for more than was needed has failed
			require.Len(t, whole, taken)
			require.NoError(t, wholeErr)
		default: // a larger limit has failed, which is a sign of the store's cap
			require.ErrorIs(t, want, errDown)
			require.ErrorIs(t, last, gate.ErrIncomplete)
		}
		require.Zero(t, w.store.Open.Load())
	})
}

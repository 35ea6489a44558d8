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
		MaxLimit: rapid.IntRange(1, 30).Draw(t, "MaxLimit"),
		PageSize: rapid.IntRange(1, 10).Draw(t, "PageSize"),
		MaxScan:  rapid.SampledFrom([]int{0, 0, 0, 1, 12}).Draw(t, "MaxScan"),
	}
	w.gate, w.authed = kit.Must(gate.New(w.cfg)), anyKeys.Draw(t, "keys")
	habits := rapid.SampledFrom(eventstore.All).Draw(t, "store")
	habits.Cap, habits.Default, habits.OverCap = w.cfg.PageSize, w.cfg.PageSize/2, w.cfg.PageSize/2

	date := rapid.Custom(func(t *rapid.T) nostr.Timestamp { return nostr.Timestamp(rapid.IntRange(-1, 20).Draw(t, "date")) })
	var events []*nostr.Event
	ids := []string{zeros}
	for i := range 40 - rapid.IntRange(0, 40).Draw(t, "events left out") {
		evt := stored(strconv.Itoa(i), anyKind.Draw(t, "kind"), date.Draw(t, "date"), anyTags.Draw(t, "tags")...)
		events, ids = append(events, evt), append(ids, evt.ID)
	}
	w.store = eventstore.New(habits, events...)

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
	return w
}

// ideal is what a store with no habits would hold for the request, if the hidden
// events were not there.
func (w world) ideal() []*nostr.Event {
	return slices.DeleteFunc(slices.Clone(w.store.Events()), func(evt *nostr.Event) bool {
		return !w.filter.Matches(evt) || !w.gate.Audience(evt).Allows(w.authed...)
	})
}

func (w world) limit() int {
	if w.filter.LimitZero {
		return 0
	}
	return min(cmp.Or(w.filter.Limit, w.cfg.MaxLimit), w.cfg.MaxLimit)
}

// isCrowded reports whether evt's second may fill a page.
func (w world) isCrowded(evt *nostr.Event) bool {
	copies := max(len(w.filter.Kinds), 1)
	others := slices.DeleteFunc(slices.Clone(w.store.Events()), func(other *nostr.Event) bool { return other.CreatedAt != evt.CreatedAt })
	return w.filter.IDs == nil && len(others)*copies >= w.cfg.PageSize
}

// checkQuery returns how the query ended.
func (w world) checkQuery(t *rapid.T) string {
	got, err := collect(w.gate.Query(context.Background(), w.store, w.filter, w.authed...))
	ideal := w.ideal()
	if err == nil && slices.Equal(got, ideal[:min(len(ideal), w.limit())]) {
		return "exact"
	}

	// What did come is in order, and only a crowded second has lost anything.
	rest := ideal
	for _, evt := range got {
		i := slices.Index(rest, evt)
		require.GreaterOrEqual(t, i, 0, "%s is hidden, repeated or out of order", evt.Content)
		for _, missed := range rest[:i] {
			require.True(t, w.isCrowded(missed), "%s was passed over", missed.Content)
		}
		rest = rest[i+1:]
	}
	if err == nil {
		require.Len(t, got, w.limit(), "a short page in silence")
		return "full, with a gap"
	}
	require.ErrorIs(t, err, gate.ErrIncomplete)
	require.Less(t, len(got), w.limit())
	if w.cfg.MaxScan == 0 {
		require.True(t, slices.ContainsFunc(w.store.Events(), w.isCrowded), "incomplete for no reason")
		require.False(t, slices.ContainsFunc(rest, func(evt *nostr.Event) bool { return !w.isCrowded(evt) }), "it gave up early")
	}
	return "incomplete"
}

func TestHiddenEventsChangeNoAnswer(t *testing.T) {
	endings := map[string]int{}
	kit.Check(t, func(t *rapid.T) {
		for range 10 {
			w := drawWorld(t)
			endings[w.checkQuery(t)]++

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
	require.Len(t, endings, 3, "the worlds do not reach every ending: %v", endings)
	require.Greater(t, endings["exact"], endings["incomplete"])
}

func TestAnyInterruptionLeavesNothingRunning(t *testing.T) {
	errDown := errors.New("down")
	kit.Check(t, func(t *rapid.T) {
		w := drawWorld(t)
		whole, _ := collect(w.gate.Query(context.Background(), w.store, w.filter, w.authed...))
		w.store.Queries.Store(0)

		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		failAt, cancelAt := rapid.Int64Range(1, 6).Draw(t, "fail at"), rapid.Int64Range(1, 6).Draw(t, "cancel at")
		var want error
		store := interrupted{w.store, func(query int64) error {
			require.NoError(t, want, "a query after the end")
			switch query {
			case failAt:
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
			if last = err; err == nil {
				require.Same(t, whole[taken], evt)
				if taken++; taken == breakAt {
					break
				}
			}
		}
		if want != nil {
			require.ErrorIs(t, last, want)
		}
		require.Zero(t, w.store.Open.Load())
	})
}

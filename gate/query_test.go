package gate_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/nip42"
)

// A storeFunc answers as it is told to. With no events, its channel is nil.
type storeFunc func(nostr.Filter) ([]*nostr.Event, error)

func (answer storeFunc) QueryEvents(_ context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	events, err := answer(f)
	if events == nil {
		return nil, err
	}
	results := make(chan *nostr.Event, len(events))
	for _, evt := range events {
		results <- evt
	}
	close(results)
	return results, err
}

// An interrupted store calls before ahead of each query, and fails with its error.
type interrupted struct {
	*eventstore.Store
	before func(query int64) error
}

func (s interrupted) QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	if err := s.before(s.Queries.Load() + 1); err != nil {
		return nil, err
	}
	return s.Store.QueryEvents(ctx, f)
}

func onEachStore(t *testing.T, events []*nostr.Event, test func(t *testing.T, store *eventstore.Store)) {
	for _, habits := range eventstore.All {
		t.Run(habits.Name, func(t *testing.T) {
			store := eventstore.New(habits, events...)
			test(t, store)
			assert.Zero(t, store.Open.Load(), "queries left running")
		})
	}
}

func TestTheLimitComesAfterTheCheck(t *testing.T) {
	public := series("public", 600, 5000, 1)
	onEachStore(t, slices.Concat(series("hidden", 1200, 6200, 1, rp(bob)), public), func(t *testing.T, store *eventstore.Store) {
		for limit, want := range map[int]int{1: 1, 250: 250, 500: 500, 501: 500, 0: 500, -1: 500} {
			assert.Equal(t, public[:want], kit.Must(collect(open.Query(t.Context(), store, nostr.Filter{Limit: limit}))))
		}
		assert.Empty(t, kit.Must(collect(open.Query(t.Context(), store, nostr.Filter{LimitZero: true}))))
		assert.EqualValues(t, 600, kit.Must(open.Count(t.Context(), store, nostr.Filter{LimitZero: true})))
		assert.EqualValues(t, 1800, kit.Must(open.Count(t.Context(), store, nostr.Filter{Limit: 1}, bob)))
	})
}

func TestWithNothingHiddenAPageIsOneQuery(t *testing.T) {
	onEachStore(t, series("note", 150, 1000, 1), func(t *testing.T, store *eventstore.Store) {
		for want, f := range map[int]nostr.Filter{20: {Limit: 20}, 100: {Limit: 100}, 99: {Until: at(949)}} {
			assert.Len(t, kit.Must(collect(open.Query(t.Context(), store, f))), want)
			assert.Equal(t, []int64{1, int64(want)}, []int64{store.Queries.Swap(0), store.Sent.Swap(0)})
		}
	})
}

func TestASecondThatFillsAPage(t *testing.T) {
	public := series("public", 20, 999, 1)
	for hidden, want := range map[int]error{99: nil, 100: gate.ErrIncomplete, 1500: gate.ErrIncomplete} {
		onEachStore(t, slices.Concat(series("hidden", hidden, 1000, 0, rp(bob)), public), func(t *testing.T, store *eventstore.Store) {
			events, err := collect(open.Query(t.Context(), store, nostr.Filter{}))
			require.ErrorIs(t, err, want)
			assert.Equal(t, public, events)
			count, err := open.Count(t.Context(), store, nostr.Filter{})
			require.ErrorIs(t, err, want)
			assert.EqualValues(t, 20, count)
			assert.Equal(t, public, kit.Must(collect(open.Query(t.Context(), store, nostr.Filter{Limit: 20}))), "the limit was met")
		})
	}
}

func TestIDsArePagedWithinOneSecond(t *testing.T) {
	events := series("note", 350, 1000, 0)
	f := nostr.Filter{IDs: []string{zeros}}
	for _, evt := range events {
		f.IDs = append(f.IDs, evt.ID)
	}
	onEachStore(t, events, func(t *testing.T, store *eventstore.Store) {
		assert.Equal(t, store.Events(), kit.Must(collect(open.Query(t.Context(), store, f))))
		assert.Len(t, f.IDs, 351, "the caller's filter is left alone")
	})
}

func TestMaxScan(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{MaxScan: 250}))
	events := slices.Concat(series("new", 1, 2000, 1), series("hidden", 300, 1000, 1, rp(bob)), series("old", 1, 1, 1))
	onEachStore(t, events, func(t *testing.T, store *eventstore.Store) {
		got, err := collect(g.Query(t.Context(), store, nostr.Filter{}))
		require.ErrorIs(t, err, gate.ErrIncomplete)
		assert.Equal(t, events[:1], got)
		assert.EqualValues(t, 250, store.Sent.Load())
	})
}

func TestSearchKeepsTheStoresOrder(t *testing.T) {
	byRelevance := []*nostr.Event{stored("hidden", 1, 2, rp(bob)), stored("old", 1, 1), stored("new", 1, 3)}
	store := storeFunc(func(f nostr.Filter) ([]*nostr.Event, error) {
		require.Nil(t, f.Until)
		return byRelevance[:min(f.Limit, 3)], nil
	})
	for _, c := range []struct {
		pageSize, limit, want int
		err                   error
	}{{4, 0, 2, nil}, {4, 1, 1, nil}, {3, 2, 2, nil}, {3, 3, 2, gate.ErrIncomplete}} {
		g := kit.Must(gate.New(gate.Config{PageSize: c.pageSize}))
		got, err := collect(g.Query(t.Context(), store, nostr.Filter{Search: "x", Limit: c.limit}))
		require.ErrorIs(t, err, c.err)
		assert.Equal(t, byRelevance[1:1+c.want], got)
	}
}

func TestAStoreThatCannotBePaged(t *testing.T) {
	events := series("note", 100, 1000, 1)
	shuffled := slices.Concat(events[50:], []*nostr.Event{nil}, events[:50])
	queries := 0
	store := storeFunc(func(nostr.Filter) ([]*nostr.Event, error) { queries++; return shuffled, nil })
	got, err := collect(open.Query(t.Context(), store, nostr.Filter{}))
	require.ErrorIs(t, err, gate.ErrIncomplete)
	assert.Equal(t, events, got)

	got, err = collect(open.Query(t.Context(), store, nostr.Filter{IDs: []string{events[3].ID, zeros}}))
	require.ErrorIs(t, err, gate.ErrIncomplete)
	assert.Equal(t, events[3:4], got)
	assert.Equal(t, 4, queries)
}

func TestTheEndsOfTime(t *testing.T) {
	first, last := series("first", 100, math.MinInt64, 0, rp(bob)), series("last", 1, math.MaxInt64, 0)
	onEachStore(t, slices.Concat(first, last), func(t *testing.T, store *eventstore.Store) {
		got, err := collect(open.Query(t.Context(), store, nostr.Filter{Since: at(math.MinInt64)}))
		require.ErrorIs(t, err, gate.ErrIncomplete)
		assert.Equal(t, last, got)
	})
}

func TestStoppingLeavesNothingRunning(t *testing.T) {
	events := series("note", 300, 1000, 1)
	t.Run("break", func(t *testing.T) {
		onEachStore(t, events, func(t *testing.T, store *eventstore.Store) {
			for range open.Query(t.Context(), store, nostr.Filter{}) {
				break
			}
			assert.EqualValues(t, 1, store.Queries.Load())
		})
	})
	t.Run("error", func(t *testing.T) {
		onEachStore(t, events, func(t *testing.T, store *eventstore.Store) {
			cause := errors.New("password hunter2")
			got, err := collect(open.Query(t.Context(), interrupted{store, func(query int64) error {
				return map[int64]error{2: cause}[query]
			}}, nostr.Filter{}))
			assert.Equal(t, events[:100], got)
			require.ErrorIs(t, err, cause)
			require.EqualError(t, err, "error: the relay's store failed")
			assert.Equal(t, err.Error(), nip42.Reason(err))
		})
	})
	t.Run("cancel", func(t *testing.T) {
		onEachStore(t, events, func(t *testing.T, store *eventstore.Store) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			for range 2 {
				_, err := open.Count(ctx, interrupted{store, func(int64) error { cancel(); return nil }}, nostr.Filter{})
				require.ErrorIs(t, err, context.Canceled)
				assert.EqualValues(t, 1, store.Queries.Load())
			}
		})
	})
}

func TestWhatTakesNoQuery(t *testing.T) {
	members := kit.Must(gate.New(gate.Config{Readers: among(bob)}))
	store := eventstore.New(eventstore.All[1], stored("note", 1, 1))
	assert.Zero(t, kit.Must(members.Count(t.Context(), store, nostr.Filter{}, stranger)))
	for _, f := range []nostr.Filter{
		{IDs: []string{}}, {Authors: []string{}}, {Kinds: []int{}}, {Tags: nostr.TagMap{"t": {}}}, {Since: at(2), Until: at(1)},
	} {
		assert.Zero(t, kit.Must(open.Count(t.Context(), store, f)))
	}
	assert.Zero(t, store.Queries.Load())
}

func TestNoStore(t *testing.T) {
	_, err := open.Count(t.Context(), nil, nostr.Filter{})
	require.ErrorContains(t, err, "no store")
	noChannel := storeFunc(func(nostr.Filter) ([]*nostr.Event, error) { return nil, nil })
	assert.Zero(t, kit.Must(open.Count(t.Context(), noChannel, nostr.Filter{})))
}

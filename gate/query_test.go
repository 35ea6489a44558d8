package gate_test

import (
	"context"
	"errors"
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

func TestStoppingLeavesNothingRunning(t *testing.T) {
	events := series("note", 300, 1000, 1)
	t.Run("break", func(t *testing.T) {
		onEachStore(t, events, func(t *testing.T, store *eventstore.Store) {
			for range open.Query(t.Context(), store, nostr.Filter{}) {
				store.Queries.Store(0)
				break
			}
			assert.Zero(t, store.Queries.Load())
		})
	})
	t.Run("error", func(t *testing.T) {
		onEachStore(t, events, func(t *testing.T, store *eventstore.Store) {
			cause := errors.New("password hunter2")
			got, err := collect(open.Query(t.Context(), failingFrom(2, store, cause), nostr.Filter{}))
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
	store := eventstore.New(eventstore.SQLite3, stored("note", 1, 1))
	assert.Zero(t, kit.Must(members.Count(t.Context(), store, nostr.Filter{}, otherUser)))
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

func TestQueryForSyncPassesMaxLimitAndLimitsAfterTheCheck(t *testing.T) {
	g, public := kit.Must(gate.New(gate.Config{MaxLimit: 10, MaxScan: 50})), series("public", 120, 900, 1)
	onEachStore(t, append(series("hidden", 50, 1000, 1, rp(bob)), public...), func(t *testing.T, db *eventstore.Store) {
		assert.Equal(t, public, kit.Must(collect(g.QueryForSync(t.Context(), db, nostr.Filter{}))))
		assert.Equal(t, public[:1], kit.Must(collect(g.QueryForSync(t.Context(), db, nostr.Filter{Limit: 1}))))
		assert.Len(t, kit.Must(collect(g.QueryForSync(t.Context(), db, nostr.Filter{}, bob))), 170)

		require.NoError(t, db.SaveEvent(t.Context(), stored("one more", 1, 2000, rp(bob))))
		_, err := collect(g.QueryForSync(t.Context(), db, nostr.Filter{}))
		require.ErrorIs(t, err, gate.ErrIncomplete)
	})
}

package scan_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate/internal/scan"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
)

// dated returns count events of one kind that go back from a date, step seconds apart.
func dated(kind, count int, newest, step nostr.Timestamp) (events []*nostr.Event) {
	for i := range count {
		id := kit.Hash(strconv.Itoa(kind) + ":" + strconv.Itoa(i))
		events = append(events, &nostr.Event{ID: id, Kind: kind, CreatedAt: newest - nostr.Timestamp(i)*step})
	}
	return events
}

func isNote(evt *nostr.Event) bool { return evt.Kind == 1 }

func asClient(ctx context.Context, query scan.Query, f nostr.Filter, opts scan.Options) (found []*nostr.Event, err error) {
	for evt, err := range kit.Must(scan.AsClient(ctx, query, f, opts)) {
		if err != nil {
			return found, err
		}
		found = append(found, evt)
	}
	return found, nil
}

func TestOptionsBoundBothScans(t *testing.T) {
	notes := dated(1, 250, 800, 1)
	for _, quirks := range eventstore.All {
		store := eventstore.New(quirks.WithCap(100), slices.Concat(dated(7, 150, 1000, 1), notes)...)
		for _, c := range []struct {
			opts scan.Options
			want int
			err  error
		}{
			{scan.Options{}, 0, nil},
			{scan.Options{Limit: 3}, 3, nil},
			{scan.Options{Limit: scan.Unlimited}, 250, nil},
			{scan.Options{Limit: scan.Unlimited, MaxSkipped: 150}, 250, nil},
			{scan.Options{Limit: scan.Unlimited, MaxSkipped: 99}, 0, scan.ErrIncomplete},
			{scan.Options{Limit: scan.Unlimited, MaxRead: 100}, 0, scan.ErrIncomplete},
		} {
			c.opts.PageSize, c.opts.Keep = 100, isNote
			found, err := scan.New(t.Context(), store, nostr.Filter{}, c.opts).All()
			require.ErrorIs(t, err, c.err)
			assert.ElementsMatch(t, notes[:c.want], found, quirks.Name)

			found, err = asClient(t.Context(), store.QueryEvents, nostr.Filter{Limit: 100}, c.opts)
			require.ErrorIs(t, err, c.err)
			assert.ElementsMatch(t, notes[:c.want], found, quirks.Name)
		}
		assert.Zero(t, store.Open.Load())
	}
}

func TestAClientScanReportsASecondThatItCouldNotFinish(t *testing.T) {
	older := dated(1, 5, 900, 1)
	for count, want := range map[int]error{9: nil, 11: nil, 99: nil, 101: scan.ErrIncomplete} {
		store := eventstore.New(eventstore.SQLite3.WithCap(100), slices.Concat(dated(7, count, 1000, 0), older)...)
		found, err := asClient(t.Context(), store.QueryEvents, nostr.Filter{Limit: 5}, scan.Options{Limit: 5, PageSize: 10, Keep: isNote})
		require.ErrorIs(t, err, want)
		assert.Equal(t, older, found)
	}
}

func TestAClientScanRaisesTheLimitBeforeItLeavesASecond(t *testing.T) {
	note, until := dated(1, 1, 1000, 0), nostr.Timestamp(1000)
	events := slices.Concat(dated(7, 25, 1000, 0), note)
	var limits []int
	hook := func(_ context.Context, f nostr.Filter) (chan *nostr.Event, error) {
		limits = append(limits, f.Limit)
		return scan.Closed(events[:min(f.Limit, len(events))]), nil
	}
	found, err := asClient(t.Context(), hook, nostr.Filter{Until: &until, Limit: 1}, scan.Options{Limit: 5, PageSize: 10, Keep: isNote})
	require.NoError(t, err)
	assert.Equal(t, note, found)
	assert.Equal(t, []int{1, 10, 20, 40}, limits)
}

func TestAClientScanEndsOnAHookThatIgnoresItsFilter(t *testing.T) {
	calls, events := 0, append(dated(7, 2, 1000, 1), nil)
	same := func(context.Context, nostr.Filter) (chan *nostr.Event, error) {
		calls++
		return scan.Closed(events), nil
	}
	found, err := asClient(t.Context(), same, nostr.Filter{}, scan.Options{Limit: 5, PageSize: 10, Keep: isNote})
	require.NoError(t, err)
	assert.Empty(t, found)
	assert.Equal(t, 3, calls)
}

func TestAClientScanStopsAtAnErrorOrWhenToldTo(t *testing.T) {
	down, opts := errors.New("down"), scan.Options{Limit: 5, PageSize: 10, Keep: isNote}
	firstOnly := func(_ context.Context, f nostr.Filter) (chan *nostr.Event, error) {
		if f.Until != nil {
			return nil, down
		}
		return scan.Closed(slices.Concat(dated(7, 1, 1000, 1), dated(1, 2, 900, 1))), nil
	}
	found, err := asClient(t.Context(), firstOnly, nostr.Filter{}, opts)
	require.ErrorIs(t, err, scan.ErrStore)
	assert.Len(t, found, 2)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = asClient(ctx, firstOnly, nostr.Filter{}, opts)
	require.ErrorIs(t, err, context.Canceled)

	calls := 0
	kit.Must(scan.AsClient(t.Context(), firstOnly, nostr.Filter{}, opts))(func(*nostr.Event, error) bool { calls++; return false })
	assert.Equal(t, 1, calls)
}

func TestAClientScanRemembersAGapUnlessItIsStopped(t *testing.T) {
	older := dated(1, 30, 900, 1)
	store := eventstore.New(eventstore.SQLite3.WithCap(10), slices.Concat(dated(7, 11, 1000, 0), older)...)
	f, opts := nostr.Filter{Limit: 10}, scan.Options{Limit: scan.Unlimited, PageSize: 10, Keep: isNote}
	found, err := asClient(t.Context(), store.QueryEvents, f, opts)
	require.ErrorIs(t, err, scan.ErrIncomplete)
	assert.Equal(t, older, found)

	calls := 0
	kit.Must(scan.AsClient(t.Context(), store.QueryEvents, f, opts))(func(*nostr.Event, error) bool { calls++; return false })
	assert.Equal(t, 1, calls)
}

func TestAClientScanEndsAtTheEarliestDate(t *testing.T) {
	store := eventstore.New(eventstore.SQLite3, dated(7, 1, math.MinInt64, 0)...)
	_, err := asClient(t.Context(), store.QueryEvents, nostr.Filter{}, scan.Options{Limit: 5, PageSize: 10, MaxRead: 50, Keep: isNote})
	require.NoError(t, err)
}

func TestAClientScanKeepsToTheHooksOwnCapUnlessItMayBeTheStores(t *testing.T) {
	store := eventstore.New(eventstore.SQLite3.WithCap(10), dated(1, 30, 900, 1)...)
	for _, c := range []struct{ limit, pageSize, want int }{{20, 10, 10}, {scan.Unlimited, 11, 10}, {scan.Unlimited, 10, 30}} {
		found, err := asClient(t.Context(), store.QueryEvents, nostr.Filter{Limit: 50}, scan.Options{Limit: c.limit, PageSize: c.pageSize})
		require.NoError(t, err)
		assert.Len(t, found, c.want, c)
	}
}

func TestAClientScanThatCanFindNothingDoesNotCallTheHook(t *testing.T) {
	store := eventstore.New(eventstore.SQLite3, dated(1, 1, 900, 1)...)
	for limit, f := range map[int]nostr.Filter{0: {}, 5: {Kinds: []int{}}} {
		assert.Empty(t, kit.Must(asClient(t.Context(), store.QueryEvents, f, scan.Options{Limit: limit, PageSize: 10})))
	}
	assert.Zero(t, store.Queries.Load())
}

package gate_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/lmdb"
)

// A patched store has some of its methods replaced.
type patched struct {
	gate.Store
	save, remove writeHook
}

func (s patched) SaveEvent(ctx context.Context, evt *nostr.Event) error   { return s.save(ctx, evt) }
func (s patched) DeleteEvent(ctx context.Context, evt *nostr.Event) error { return s.remove(ctx, evt) }

func TestSaveStoresAndBroadcastsOnlyWhatIsNew(t *testing.T) {
	restricted, passing := version("plans", 1, rp(bob)), kit.Alice.Sign(nostr.Event{Kind: 20000})
	public, request := version("plans", 0), deletion(kit.Alice, e(note), e(restricted))
	onEachStore(t, nil, func(t *testing.T, db *eventstore.Store) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		for i, step := range []struct {
			evt       *nostr.Event
			broadcast bool
			err       error
			held      []*nostr.Event
		}{
			{passing, true, nil, nil},
			{public, true, nil, []*nostr.Event{public}},
			{public, false, nil, []*nostr.Event{public}},
			{restricted, true, nil, []*nostr.Event{restricted}},
			{public, false, nil, []*nostr.Event{restricted}},
			{note, true, nil, []*nostr.Event{restricted, note}},
			{note, false, nil, []*nostr.Event{restricted, note}},
			{request, true, nil, []*nostr.Event{request}},
			{request, false, nil, []*nostr.Event{request}},
			{note, false, gate.ErrDeleted, []*nostr.Event{request}},
		} {
			broadcast, err := open.Save(ctx, db, step.evt)
			require.ErrorIs(t, err, step.err, i)
			assert.Equal(t, step.broadcast, broadcast, i)
			assert.ElementsMatch(t, step.held, db.Events(), i)
		}
	})
}

func TestOnlyANewerVersionThatIsNotDeletedOutdatesOne(t *testing.T) {
	older, newer := version("plans", -1), version("plans", 0)
	tied := []*nostr.Event{newer, version("plans", 0, cat)}
	if tied[0].ID > tied[1].ID {
		slices.Reverse(tied)
	}
	for name, c := range map[string]struct {
		held    []*nostr.Event
		evt     *nostr.Event
		isSaved bool
	}{
		"a newer version":   {[]*nostr.Event{newer}, older, false},
		"a deleted one":     {[]*nostr.Event{newer, deletion(kit.Alice, e(newer))}, older, true},
		"another address":   {[]*nostr.Event{version("plans2", 0)}, older, true},
		"a tie that is won": {tied[1:], tied[0], true},
		"a tie, lost":       {tied[:1], tied[1], false},
	} {
		onEachStore(t, c.held, func(t *testing.T, db *eventstore.Store) {
			isSaved := false
			save := func(ctx context.Context, evt *nostr.Event) error { isSaved = true; return db.SaveEvent(ctx, evt) }
			assert.Equal(t, c.isSaved, kit.Must(open.Save(t.Context(), patched{db, save, db.DeleteEvent}, c.evt)), name)
			assert.Equal(t, c.isSaved, isSaved, name)
			assert.Equal(t, c.isSaved, slices.Contains(db.Events(), c.evt), name)
		})
	}
}

func TestSaveSettlesARaceWithAnotherProcess(t *testing.T) {
	evt := version("plans", 0)
	for first, want := range map[*nostr.Event]error{evt: nil, version("plans", 1): nil, deletion(kit.Alice, e(evt)): gate.ErrDeleted} {
		db := eventstore.New(eventstore.PostgreSQL, version("plans", -1))
		overtaken := func(ctx context.Context, evt *nostr.Event) error {
			return errors.Join(db.SaveEvent(ctx, first), db.SaveEvent(ctx, evt))
		}
		broadcast, err := open.Save(t.Context(), patched{db, overtaken, db.DeleteEvent}, evt)
		require.ErrorIs(t, err, want)
		assert.False(t, broadcast)
		assert.Equal(t, first == evt, slices.Contains(db.Events(), evt))
	}
}

func TestSaveFailsClosedAndFinishesWhenRepeated(t *testing.T) {
	old, evt, down := version("plans", -1), version("plans", 0), errors.New("password hunter2")
	fail := func(context.Context, *nostr.Event) error { return down }
	check := func(store gate.WritableStore) {
		broadcast, err := open.Save(t.Context(), store, evt)
		require.ErrorIs(t, err, down)
		require.EqualError(t, err, storeFailed)
		assert.False(t, broadcast)
	}
	for query := range int64(4) { // two for deletion requests, one for the id, and one for newer versions
		db := eventstore.New(eventstore.SQLite3, old)
		calls := int64(0)
		once := interrupted{db, func(int64) error {
			calls++
			if calls == query+1 {
				return down
			}
			return nil
		}}
		check(patched{once, db.SaveEvent, db.DeleteEvent})
		assert.Equal(t, []*nostr.Event{old}, db.Events())
	}
	db := eventstore.New(eventstore.LMDB, old)
	check(patched{db, fail, db.DeleteEvent})
	assert.Equal(t, []*nostr.Event{old}, db.Events())
	check(patched{db, db.SaveEvent, fail})
	assert.False(t, kit.Must(open.Save(t.Context(), db, evt)))
	assert.Equal(t, []*nostr.Event{evt}, db.Events())

	for _, g := range []*gate.Gate{nil, new(gate.Gate)} {
		_, err := g.Save(t.Context(), db, kit.Alice.Sign(nostr.Event{Kind: 20000}))
		require.Error(t, err)
		assert.Empty(t, kit.Must(collect(g.QueryForSync(t.Context(), db, nostr.Filter{}))))
	}
	_, err := open.Save(t.Context(), db, nil)
	require.Error(t, err)
	_, err = open.Save(t.Context(), nil, evt)
	require.ErrorContains(t, err, "no store")
}

func TestAnEventThatIsSavedManyTimesAtOnceIsStoredOnce(t *testing.T) {
	for range 20 {
		onEachStore(t, nil, func(t *testing.T, db *eventstore.Store) {
			var broadcasts atomic.Int64
			var clients sync.WaitGroup
			for _, evt := range slices.Repeat([]*nostr.Event{note, article}, 4) {
				clients.Add(1)
				go func() {
					defer clients.Done()
					if kit.Must(open.Save(t.Context(), db, evt)) {
						broadcasts.Add(1)
					}
				}()
			}
			clients.Wait()
			assert.ElementsMatch(t, []*nostr.Event{note, article}, db.Events())
			assert.EqualValues(t, 2, broadcasts.Load())
		})
	}
}

func TestWhatReachesHooksAndSubscribersWhenSentAgain(t *testing.T) {
	old := version("plans", -1)
	newer := version("plans", 0)
	for name, c := range map[string]struct {
		quirks       eventstore.Quirks
		errDup       error
		hooked, live []*nostr.Event
	}{
		"with ErrDupEvent": {eventstore.LMDB, eventstore.ErrDupEvent, nil, nil},
		"without":          {eventstore.SQLite3, nil, []*nostr.Event{newer, old}, []*nostr.Event{old}},
		"without, on lmdb": {eventstore.LMDB, nil, []*nostr.Event{old}, []*nostr.Event{newer, old}},
	} {
		var hooked []*nostr.Event
		r := wire(open, eventstore.New(c.quirks, newer), func(r *wired) {
			r.hooks.ErrDupEvent = c.errDup
			if c.quirks.Name == "lmdb" {
				r.hooks.Store = &lmdb.Backend{Store: r.db}
			}
			r.StoreEvent = slices.Insert(r.StoreEvent, 0, func(_ context.Context, evt *nostr.Event) error {
				hooked = append(hooked, evt)
				return nil
			})
		}, install)
		listener := r.unauthenticated()
		listener.Req(nostr.Filter{LimitZero: true})
		assert.Empty(t, r.unauthenticated().Publish(newer)+r.unauthenticated().Publish(old), name)
		assert.Equal(t, c.hooked, hooked, name)
		assert.Equal(t, c.live, listener.Live, name)
		assert.Equal(t, []*nostr.Event{newer}, r.db.Events(), name)
	}
}

func TestAStoreHookMayPublishAndForward(t *testing.T) {
	second := wire(open, eventstore.New(eventstore.LMDB), install)
	first := wire(open, eventstore.New(eventstore.LMDB), func(r *wired) {
		r.StoreEvent = append(r.StoreEvent, func(ctx context.Context, evt *nostr.Event) error {
			_, err := second.AddEvent(ctx, evt)
			if err == nil && evt == note {
				_, err = r.AddEvent(ctx, article)
			}
			return err
		})
	}, install)
	assert.Empty(t, first.unauthenticated().Publish(note))
	assert.ElementsMatch(t, []*nostr.Event{note, article}, first.db.Events())
	assert.ElementsMatch(t, []*nostr.Event{note, article}, second.db.Events())
}

func TestAnOutdatedVersionIsKnownBehindManyNewerEvents(t *testing.T) {
	held := []*nostr.Event{version("plans", 1)}
	for i := range 150 {
		held = append(held, stored(strconv.Itoa(i), 30023, held[0].CreatedAt+nostr.Timestamp(1+i), nostr.Tag{"d", strconv.Itoa(i)}))
	}
	onEachStore(t, held, func(t *testing.T, db *eventstore.Store) {
		never := func(context.Context, *nostr.Event) error { return errors.New("it was saved") }
		assert.False(t, kit.Must(open.Save(t.Context(), patched{db, never, db.DeleteEvent}, version("plans", 0))))
	})
}

func TestAnIncompleteLookupDoesNotKeepAVersionOut(t *testing.T) {
	evt := version("q&a", 0) // no index is trusted with this identifier
	db := eventstore.New(eventstore.SQLite3)
	for i := range 10 {
		require.NoError(t, db.SaveEvent(t.Context(), stored(strconv.Itoa(i), 30023, evt.CreatedAt+nostr.Timestamp(1+i), nostr.Tag{"d", strconv.Itoa(i)})))
	}
	_, err := kit.Must(gate.New(gate.Config{PageSize: 2, MaxScan: 4})).Save(t.Context(), db, evt)
	require.ErrorIs(t, err, gate.ErrIncomplete, "from the cleanup")
	assert.Contains(t, db.Events(), evt)
}

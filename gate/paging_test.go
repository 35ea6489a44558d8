package gate_test

import (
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
)

func TestEventsWithOneCreatedAtAreAllFound(t *testing.T) {
	for _, tied := range []int{99, 100, 101, 200, 1500} {
		for _, tags := range []nostr.Tags{nil, {rp(bob)}} {
			events := slices.Concat(series("tied", tied, 1000, 0, tags...), series("among", 3, 1000, 0), series("older", 100, 999, 1))
			onEachStore(t, events, func(t *testing.T, store *eventstore.Store) {
				store.MaxLimit = lifted
				for _, f := range []nostr.Filter{{Limit: 2}, {Limit: 200}, {Limit: 500}, {Limit: 500, Since: at(1000)}} {
					want := slices.DeleteFunc(slices.Clone(store.Events()), func(evt *nostr.Event) bool { return len(evt.Tags) > 0 || !f.Matches(evt) })
					assert.Equal(t, want[:min(f.Limit, len(want))], kit.Must(collect(open.Query(t.Context(), store, f))))
					assert.EqualValues(t, len(want), kit.Must(open.Count(t.Context(), store, f)))
				}
			})
		}
	}
}

func TestATieUpToTheStoresCapIsRead(t *testing.T) {
	older := series("older", 20, 999, 1)
	for _, quirks := range eventstore.All {
		for tied, want := range map[int]error{quirks.MaxLimit - 1: nil, quirks.MaxLimit + 1: gate.ErrIncomplete} {
			store := eventstore.New(quirks, slices.Concat(series("hidden", tied, 1000, 0, rp(bob)), older)...)
			for _, limit := range []int{20, 500} {
				events, err := collect(open.Query(t.Context(), store, nostr.Filter{Limit: limit}))
				require.ErrorIs(t, err, want, "%s, even if the limit is met", quirks.Name)
				assert.Equal(t, older, events)
			}
			count, err := open.Count(t.Context(), store, nostr.Filter{})
			require.ErrorIs(t, err, want)
			assert.EqualValues(t, 20, count)
		}
	}
}

func TestATieWithNothingOlder(t *testing.T) {
	other := stored("other", 7, 2000)
	for _, c := range []struct {
		name      string
		tied, cap int
		others    []*nostr.Event
		want      error
	}{
		{"all of it", 101, lifted, nil, nil},
		{"a round cap", 501, 500, nil, gate.ErrIncomplete},
		{"a round number, and the store gives more", 200, lifted, []*nostr.Event{other}, nil},
		{"an odd number, and the store gives no more", 400, 333, []*nostr.Event{other}, gate.ErrIncomplete},
	} {
		onEachStore(t, append(series("tied", c.tied, 1000, 0), c.others...), func(t *testing.T, store *eventstore.Store) {
			store.MaxLimit = c.cap
			count, err := open.Count(t.Context(), store, nostr.Filter{Kinds: []int{1}})
			require.ErrorIs(t, err, c.want, c.name)
			assert.EqualValues(t, min(c.tied, c.cap), count, c.name)
		})
	}
}

func TestAnErrorForALargerLimitIsTheCap(t *testing.T) {
	for tied, want := range map[int]error{249: nil, 251: gate.ErrIncomplete} {
		db := eventstore.New(eventstore.Slicestore, slices.Concat(series("tied", tied, 1000, 0), series("older", 150, 999, 1))...)
		strict := storeFunc(func(f nostr.Filter) ([]*nostr.Event, error) {
			if f.Limit > 250 {
				return nil, errors.New("the limit is too large")
			}
			return alone(db, f), nil
		})
		count, err := open.Count(t.Context(), strict, nostr.Filter{})
		require.ErrorIs(t, err, want)
		assert.EqualValues(t, min(tied, 250)+150, count)
	}
}

// Badger and lmdb do this now and then, for several kinds or authors.
func TestAStoreWhoseShortPagesLackAnEvent(t *testing.T) {
	db := eventstore.New(eventstore.Badger, series("note", 600, 1000, 1)...)
	store := storeFunc(func(f nostr.Filter) ([]*nostr.Event, error) {
		if f.Limit > 100 {
			return alone(db, f), nil
		}
		f.Limit++
		return slices.Delete(alone(db, f), 1, 2), nil
	})
	assert.Equal(t, db.Events()[:500], kit.Must(collect(open.Query(t.Context(), store, nostr.Filter{Limit: 500}))))
}

func TestGiftWrapsDisplaceNoMention(t *testing.T) {
	mention, f := stored("mention", 1, 1000, p(bob)), nostr.Filter{Tags: nostr.TagMap{"p": {bob}}, Limit: 1}
	for _, wraps := range [][]*nostr.Event{series("older", 1, 999, 0), series("older", 151, 999, 1), series("beside", 151, 1000, 0)} {
		for _, evt := range wraps {
			evt.Kind, evt.Tags = nostr.KindGiftWrap, nostr.Tags{p(bob)}
		}
		onEachStore(t, append(wraps, mention), func(t *testing.T, store *eventstore.Store) {
			store.MaxLimit = lifted
			assert.Equal(t, []*nostr.Event{mention}, kit.Must(collect(open.Query(t.Context(), store, f))))
			assert.EqualValues(t, len(wraps)+1, kit.Must(open.Count(t.Context(), store, f, bob)))
		})
	}
}

func TestAStoreThatIgnoresUntilOnlyInALongPage(t *testing.T) {
	events := slices.Concat(series("wrap", 100, 1000, 0, p(bob)), series("mention", 150, 2000, 1, p(bob)))
	for _, evt := range events[:100] {
		evt.Kind = nostr.KindGiftWrap
	}
	store := eventstore.New(eventstore.LMDB, events...)
	f := nostr.Filter{Tags: nostr.TagMap{"p": {bob}}, Until: at(1999), Limit: 100}
	assert.Len(t, kit.Must(collect(open.Query(t.Context(), store, f))), 100)
}

// Badger gives the events for "cats" ahead of those for "cat", but only with no until.
func TestAPageThatDoesNotOverlapStartsAgain(t *testing.T) {
	wanted := series("cat", 150, 2000, 10, nostr.Tag{"t", "cat"})
	db, longer := eventstore.New(eventstore.Badger, wanted...), series("cats", 100, 1901, 1, nostr.Tag{"t", "cats"})
	store := storeFunc(func(f nostr.Filter) ([]*nostr.Event, error) {
		if f.Until != nil {
			return alone(db, f), nil
		}
		return slices.Concat(longer, wanted)[:min(f.Limit, 250)], nil
	})
	assert.Equal(t, wanted[:20], kit.Must(collect(open.Query(t.Context(), store, nostr.Filter{Tags: nostr.TagMap{"t": {"cat"}}, Limit: 20}))))
}

func TestASearchGetsPastAPage(t *testing.T) {
	public := series("plans", 301, 1000, 1)
	events := slices.Concat(series("plans, hidden", 151, 2000, 1, rp(bob)), public)
	store := eventstore.New(eventstore.SQLite3.WithCap(lifted), events...)
	for limit, want := range map[int]int{1: 1, 300: 300, 500: 301} {
		assert.Equal(t, public[:want], kit.Must(collect(open.Query(t.Context(), store, nostr.Filter{Search: "plans", Limit: limit}))))
	}
	got, err := collect(open.Query(t.Context(), eventstore.New(eventstore.Bluge, public...), nostr.Filter{Search: "plans"}))
	require.ErrorIs(t, err, gate.ErrIncomplete)
	assert.Equal(t, public[:150], got)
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
	assert.Equal(t, 7, queries, "it gives up")

	queries = 0
	got, err = collect(open.Query(t.Context(), store, nostr.Filter{IDs: []string{events[3].ID, zeros}}))
	require.ErrorIs(t, err, gate.ErrIncomplete)
	assert.Equal(t, events[3:4], got)
	assert.Equal(t, 2, queries)
}

func TestTheEndsOfTime(t *testing.T) {
	first, last := series("first", 101, math.MinInt64, 0, rp(bob)), series("last", 1, math.MaxInt64, 0)
	onEachStore(t, slices.Concat(first, last), func(t *testing.T, store *eventstore.Store) {
		store.MaxLimit = 100
		got, err := collect(open.Query(t.Context(), store, nostr.Filter{Since: at(math.MinInt64)}))
		require.ErrorIs(t, err, gate.ErrIncomplete)
		assert.Equal(t, last, got)
	})
}

func TestAnAddressIsFoundBehindLongerOnes(t *testing.T) {
	post := version("post", 0)
	onEachStore(t, []*nostr.Event{post, version("posts", 1, rp(bob)), version("postscript", -1)}, func(t *testing.T, store *eventstore.Store) {
		for _, limit := range []int{0, 1} {
			f := nostr.Filter{Kinds: []int{30023}, Authors: []string{alice}, Tags: nostr.TagMap{"d": {"post"}}, Limit: limit}
			assert.Equal(t, []*nostr.Event{post}, kit.Must(collect(open.Query(t.Context(), store, f))))
		}
	})
}

func TestAStoreSeesTheClientsKindsUnlessAnAddressWasDisplaced(t *testing.T) {
	one, ten := []int{30023}, []int{30020, 30021, 30022, 30023, 30024, 30025, 30026, 30027, 30028, 30029}
	post, posts, byD := version("post", 0), version("posts", 0), nostr.TagMap{"d": {"post"}}
	for name, c := range map[string]struct {
		f      nostr.Filter
		answer []*nostr.Event
	}{
		"the address was found":  {nostr.Filter{Kinds: one, Tags: byD}, []*nostr.Event{post}},
		"the store gives more":   {nostr.Filter{Kinds: one, Tags: byD}, []*nostr.Event{post, posts}},
		"no d was asked for":     {nostr.Filter{Kinds: []int{10000}}, []*nostr.Event{list}},
		"no room for a new kind": {nostr.Filter{Kinds: ten, Tags: byD}, slices.Repeat([]*nostr.Event{posts}, 10)},
	} {
		c.f.Authors = []string{alice}
		kit.Must(collect(open.Query(t.Context(), storeFunc(func(f nostr.Filter) ([]*nostr.Event, error) {
			assert.Equal(t, c.f.Kinds, f.Kinds, name)
			return c.answer, nil
		}), c.f)))
	}
}

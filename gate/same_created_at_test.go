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
)

// byThrees has small pages, so that a tie, which is events with the same created_at, soon fills one.
var byThrees = kit.Must(gate.New(gate.Config{PageSize: 3}))

// scripted gives the answers in turn, and then nothing.
func scripted(answers ...[]*nostr.Event) gate.Store {
	return storeFunc(func(nostr.Filter) (answer []*nostr.Event, _ error) {
		if len(answers) > 0 {
			answer, answers = answers[0], answers[1:]
		}
		return answer, nil
	})
}

func TestWhetherATieIsWholeIsJudgedByAQueryForAnything(t *testing.T) {
	tied, others := series("tied", 7, 1000, 0), series("other", 8, 2000, 1, cat)
	for name, c := range map[string]struct {
		sample []*nostr.Event
		err    error
		want   error
	}{
		"the store gives more":            {others, nil, nil},
		"it gives as many, and others":    {others[:7], nil, gate.ErrIncomplete},
		"it holds nothing else":           {tied, nil, nil},
		"it gives fewer, so it is no cap": {others[:2], nil, nil},
		"it fails":                        {nil, errors.New("down"), gate.ErrIncomplete},
	} {
		store := storeFunc(func(f nostr.Filter) ([]*nostr.Event, error) {
			switch {
			case f.Kinds == nil:
				return c.sample, c.err
			case f.Until != nil:
				return nil, nil
			}
			return tied[:min(f.Limit, len(tied))], nil
		})
		count, err := byThrees.Count(t.Context(), store, nostr.Filter{Kinds: []int{1}})
		require.ErrorIs(t, err, c.want, name)
		assert.EqualValues(t, 7, count, name)
	}
}

func TestAGapIsNotForgottenAtTheNextTie(t *testing.T) {
	cut, whole, others := series("cut", 3, 1000, 0), series("whole", 3, 999, 0), series("other", 4, 2000, 1)
	store := scripted(cut, cut, cut, others[:3], whole, whole, others) // a tie that does not grow leads to a query for anything
	_, err := byThrees.Count(t.Context(), store, nostr.Filter{})
	require.ErrorIs(t, err, gate.ErrIncomplete)
}

func TestATieJustBeforeSinceIsNotRead(t *testing.T) {
	store := eventstore.New(eventstore.SQLite3, series("tied", 101, 999, 0)...)
	assert.Empty(t, kit.Must(collect(open.Query(t.Context(), store, nostr.Filter{Since: at(1000), Limit: 100}))))
	assert.EqualValues(t, 1, store.Queries.Load())
}

func TestATieAtTheFirstOfAllDatesEnds(t *testing.T) {
	store := eventstore.New(eventstore.PostgreSQL, append(series("tied", 7, math.MinInt64, 0), stored("other", 7, 1))...)
	assert.EqualValues(t, 7, kit.Must(byThrees.Count(t.Context(), store, nostr.Filter{Kinds: []int{1}})))
}

func TestAShortAnswerEndsATieOfAnySize(t *testing.T) {
	store := eventstore.New(eventstore.PostgreSQL, series("tied", 50, 1000, 0, rp(bob))...)
	assert.Empty(t, kit.Must(collect(open.Query(t.Context(), store, nostr.Filter{Limit: 50}))))
}

func TestCancellingWhileATieIsReadIsNoCap(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range byThrees.Query(ctx, scripted(series("tied", 3, 1000, 0)), nostr.Filter{Search: "tied"}) {
		cancel()
	}
	require.ErrorIs(t, last, context.Canceled)
}

func TestANegentropySyncThatReachesMaxScanOnItsLastPageSaysSo(t *testing.T) {
	r := wire(kit.Must(gate.New(gate.Config{MaxScan: 5})), eventstore.New(eventstore.PostgreSQL, series("hidden", 6, 1000, 1, rp(bob))...), install)
	r.unauthenticated().Sync(nostr.Filter{})
	assert.Contains(t, r.log.String(), gate.ErrIncomplete.Error())
}

func TestAShortPageThatDoesNotOverlapStartsAgain(t *testing.T) {
	newer, tied := series("newer", 2, 1002, 1, rp(bob)), series("tied", 2, 1000, 0, rp(bob))
	missed := stored("missed", 1, 1001)
	first := append(slices.Clone(newer), tied[0])
	events, err := collect(byThrees.Query(t.Context(), scripted(first, tied[1:], []*nostr.Event{missed}), nostr.Filter{Limit: 3}))
	require.NoError(t, err)
	assert.Equal(t, []*nostr.Event{missed}, events)
}

func TestMaxScanHoldsForAStoreThatIgnoresTheLimit(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{MaxScan: 5}))
	count, err := g.Count(t.Context(), scripted(series("note", 9, 1000, 1)), nostr.Filter{})
	require.ErrorIs(t, err, gate.ErrIncomplete)
	assert.EqualValues(t, 5, count)
}

func TestALongLimitSpendsNoScanOnReadingTwice(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{PageSize: 10, MaxScan: 30}))
	events, err := collect(g.Query(t.Context(), eventstore.New(eventstore.PostgreSQL, series("note", 25, 1000, 1)...), nostr.Filter{Limit: 25}))
	require.NoError(t, err)
	assert.Len(t, events, 25)
}

package gate_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/nip42"
)

// version returns an article of Alice's, dated some seconds after the tests' other events.
func version(d string, later nostr.Timestamp, tags ...nostr.Tag) *nostr.Event {
	return kit.Alice.Sign(nostr.Event{
		Kind: 30023, CreatedAt: note.CreatedAt + later, Content: fmt.Sprint(d, " ", later), Tags: append(nostr.Tags{{"d", d}}, tags...),
	})
}

// assertObsolete stores evt among the others, and removes what it makes obsolete.
func assertObsolete(t *testing.T, want []*nostr.Event, evt *nostr.Event, others ...*nostr.Event) {
	t.Helper()
	onEachStore(t, append(slices.Clone(others), evt), func(t *testing.T, store *eventstore.Store) {
		got, err := withModerator.Obsolete(t.Context(), store, evt)
		require.NoError(t, err)
		assert.ElementsMatch(t, want, got)
	})
}

var withModerator = kit.Must(gate.New(gate.Config{Moderators: among(carol)}))

var awkward = []string{"post", "", "q&a", `"`, `\`, "\u2028", strings.Repeat("x", 100), strings.Repeat("x", 101), "a:b"}

func TestOnlyTheNewestVersionStays(t *testing.T) {
	for _, d := range awkward {
		first, second, third := version(d, -3), version(d, -2, rp(bob)), version(d, -1)
		neighbours := []*nostr.Event{
			version(d+"s", -4), version(d+"-2", -4), version("a"+d, 1), kit.Bob.Sign(*first), note,
			kit.Alice.Sign(nostr.Event{Kind: 30024, Tags: first.Tags}), kit.Alice.Sign(nostr.Event{Kind: 29999, Tags: first.Tags}),
		}
		assertObsolete(t, nil, first, neighbours...)
		assertObsolete(t, []*nostr.Event{first, second}, third, append(neighbours, first, second)...)
		assertObsolete(t, []*nostr.Event{first, second}, first, append(neighbours, second, third)...)
		request := deletion(kit.Alice, a(30023, d))
		assertObsolete(t, []*nostr.Event{first, second, third}, request, append(neighbours, first, second, third)...)
		assertObsolete(t, []*nostr.Event{third}, third, request)
	}
}

func TestAReplaceableKindHasOneAddress(t *testing.T) {
	older := kit.Alice.Sign(nostr.Event{Kind: 10000, CreatedAt: 1, Tags: nostr.Tags{{"d", "ignored"}}})
	assertObsolete(t, []*nostr.Event{older}, list, older)
	assertObsolete(t, nil, kit.Alice.Sign(nostr.Event{Kind: 40000}), kit.Alice.Sign(nostr.Event{Kind: 40000, CreatedAt: 1}))
	assertObsolete(t, nil, note, forBob)
}

func TestTheLowestIDWinsATie(t *testing.T) {
	tied := []*nostr.Event{version("post", 0), version("post", 0, cat), version("post", 0, p(bob))}
	slices.SortFunc(tied, func(a, b *nostr.Event) int { return strings.Compare(a.ID, b.ID) })
	assertObsolete(t, tied[1:], tied[0], tied[1:]...)
	assertObsolete(t, tied[1:], tied[2], tied[:2]...)
}

func TestADeletedVersionDisplacesNothing(t *testing.T) {
	old, good, misdated := version("post", -1), version("post", 0), version("post", 1e6)
	request := deletion(kit.Alice, e(misdated))
	assertObsolete(t, []*nostr.Event{misdated, old}, misdated, old, good, request)
	assertObsolete(t, []*nostr.Event{misdated, old}, good, old, misdated, request)
}

func TestAnEventThatIsGoneIsJudgedButDisplacesNothing(t *testing.T) {
	onEachStore(t, []*nostr.Event{version("post", 0), deletion(kit.Alice, e(note))}, func(t *testing.T, store *eventstore.Store) {
		for evt, want := range map[*nostr.Event]int{version("post", -1): 1, version("post", 1): 0, note: 1, forBob: 0} {
			assert.Equal(t, contents(slices.Repeat([]*nostr.Event{evt}, want)), contents(kit.Must(open.Obsolete(t.Context(), store, evt))))
		}
	})
}

func TestARequestRemovesWhatItsSignerMayDelete(t *testing.T) {
	later, earlier := version("plans", 1), deletion(kit.Alice)
	targets := []*nostr.Event{note, message, giftWrap, article, later, list, version("other", 0), earlier}
	tags := nostr.Tags{{}, {"e"}, {"a", "x"}, e(note), e(note), e(message), e(giftWrap), e(article), e(earlier), a(30023, "plans"), a(30023, "none"), a(10000, "")}
	assertObsolete(t, []*nostr.Event{note, message, article, list}, deletion(kit.Alice, tags...), targets...)
	assertObsolete(t, []*nostr.Event{note, message, giftWrap, article, list}, deletion(kit.Carol, tags...), targets...)
	assertObsolete(t, []*nostr.Event{giftWrap}, deletion(kit.Bob, tags...), targets...)
	assertObsolete(t, nil, deletion(kit.OtherUser, tags...), targets...)
}

func TestAnotherUsersRequestLoadsNothing(t *testing.T) {
	store := eventstore.New(eventstore.PostgreSQL, append(slices.Clone(hidden), giftWrap)...)
	request := deletion(kit.OtherUser, e(forBob), e(giftWrap), a(30023, "plans"), a(10000, ""))
	assert.Empty(t, kit.Must(withModerator.Obsolete(t.Context(), store, request)))
	assert.Zero(t, store.Sent.Load())
}

func TestALongRequestTakesFewQueries(t *testing.T) {
	notes, tags := series("note", 600, 1000, 1), nostr.Tags{a(1, ""), {"a", "x:" + alice + ":"}}
	for i, evt := range notes {
		tags = append(tags, e(evt), a(30023, fmt.Sprint(i)))
	}
	request, g := deletion(kit.Alice, tags...), kit.Must(gate.New(gate.Config{PageSize: 500, MaxScan: 10}))
	store := eventstore.New(eventstore.PostgreSQL.WithCap(lifted), append(notes, version("7", 0))...)
	assert.Len(t, kit.Must(g.Obsolete(t.Context(), store, request)), 601)
	assert.EqualValues(t, 5, store.Queries.Load(), "two for each 500 ids, and one for the kind")
}

func TestAnIndexSparesReadingAnAuthorsOtherEvents(t *testing.T) {
	var others []*nostr.Event
	for _, d := range kit.Hashes("d", 20) {
		request := stored("request"+d, 5, note.CreatedAt, a(30023, d))
		others = append(others, stored(d, 30023, 1000, nostr.Tag{"d", d}), request)
	}
	onEachStore(t, append(others, article), func(t *testing.T, store *eventstore.Store) {
		assert.Empty(t, kit.Must(withModerator.Obsolete(t.Context(), store, article)))
		assert.EqualValues(t, 1, store.Sent.Load())
	})
}

func TestLookalikesHideNeitherAVersionNorARequest(t *testing.T) {
	var similar []*nostr.Event
	for i := range 250 {
		suffix, date := []string{"s", "-"}[i/125], note.CreatedAt-nostr.Timestamp(min(i, 124)+10)
		request := stored(fmt.Sprint("request", i), 5, date, a(30023, "post"+suffix))
		request.PubKey = otherUser
		similar = append(similar, request, stored(fmt.Sprint(i), 30023, date, nostr.Tag{"d", fmt.Sprint("post", suffix, i)}))
	}
	first, second := version("post", -2), version("post", -1)
	for _, lookalikes := range [][]*nostr.Event{similar[:2], similar} {
		onEachStore(t, slices.Concat(lookalikes, []*nostr.Event{first, second}), func(t *testing.T, store *eventstore.Store) {
			store.MaxLimit = lifted
			assert.Equal(t, []*nostr.Event{first}, kit.Must(withModerator.Obsolete(t.Context(), store, second)))
			require.NoError(t, store.SaveEvent(t.Context(), deletion(kit.Carol, a(30023, "post"))))
			require.ErrorIs(t, withModerator.CheckNotDeleted(t.Context(), store, second), gate.ErrDeleted)
		})
	}
}

func TestAFailedCleanupReturnsWhatItIsSureOf(t *testing.T) {
	cause := fmt.Errorf("down: %w", gate.ErrDeleted)
	only := func(query int64, events ...*nostr.Event) gate.Store {
		calls := int64(0)
		return interrupted{eventstore.New(eventstore.SQLite3, events...), func(int64) error {
			calls++
			if calls == query {
				return cause
			}
			return nil
		}}
	}
	got, err := open.Obsolete(t.Context(), only(1, note, article), deletion(kit.Alice, e(note), a(30023, "plans")))
	require.ErrorIs(t, err, cause)
	assert.Equal(t, []*nostr.Event{article}, got)

	old, good, misdated := version("post", -1), version("post", 0), version("post", 1e6)
	for query, want := range map[int64][]*nostr.Event{1: nil, 2: nil, 3: {misdated}} {
		got, err = open.Obsolete(t.Context(), only(query, old, good, misdated, deletion(kit.Alice, e(misdated))), good)
		require.ErrorIs(t, err, cause)
		assert.Equal(t, contents(want), contents(got))
	}
}

func TestObsoleteFailsClosed(t *testing.T) {
	store, forged := eventstore.New(eventstore.Slicestore, note), deletion(kit.OtherUser, e(note))
	forged.PubKey = alice
	forged.ID = forged.GetID()
	for want, call := range map[error]func() ([]*nostr.Event, error){
		nip42.ErrBadSignature: func() ([]*nostr.Event, error) { return open.Obsolete(t.Context(), store, forged) },
		nip42.ErrBadID:        func() ([]*nostr.Event, error) { return open.Obsolete(t.Context(), store, nil) },
		nip42.ErrAuthRequired: func() ([]*nostr.Event, error) { return (*gate.Gate)(nil).Obsolete(t.Context(), store, article) },
	} {
		got, err := call()
		require.ErrorIs(t, err, want)
		assert.Empty(t, got)
	}
	_, err := open.Obsolete(t.Context(), nil, article)
	require.ErrorContains(t, err, "no store")
}

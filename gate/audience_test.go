package gate_test

import (
	"slices"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// everySubset holds all the connections that the keys can make.
func everySubset(keys ...string) [][]string {
	subsets := [][]string{nil}
	for _, key := range keys {
		for _, without := range subsets {
			subsets = append(subsets, append(slices.Clone(without), key))
		}
	}
	return subsets
}

func TestAudienceAgreesWithCheckRead(t *testing.T) {
	connections := everySubset(alice, bob, carol, otherUser, "", zeros)
	kit.Check(t, func(t *rapid.T) {
		cfg := rapid.SampledFrom([]gate.Config{{}, {Private: []int{1, 4, 30078}}, {AuthorOnly: []int{1, 4}}}).Draw(t, "kinds")
		cfg.ReadersOf = rapid.SampledFrom([]readersOf{nil, catsAreFor(bob, otherUser)}).Draw(t, "ReadersOf")
		cfg.Open = rapid.SliceOfN(anyKind, 0, 2).Draw(t, "Open")
		anyone := kit.Must(gate.New(cfg))
		cfg.Readers, cfg.Banned = among(bob, carol), among(otherUser)
		members := kit.Must(gate.New(cfg))

		for range 20 {
			evt := stored("", anyKind.Draw(t, "kind"), 0, anyTags.Draw(t, "tags")...)
			audience, ofMembers := anyone.Audience(evt), members.Audience(evt)
			readers := audience.Readers()
			for _, authed := range connections {
				allowed := anyone.CheckRead(evt, authed...) == nil
				require.Equal(t, allowed, audience.Allows(authed...))
				require.Equal(t, members.CheckRead(evt, authed...) == nil, ofMembers.Allows(authed...))

				indexed := audience.IsPublic() || slices.ContainsFunc(authed, among(readers...))
				require.True(t, allowed || !indexed, "the index finds only readers")
				require.True(t, !allowed || indexed || audience.HasFilters(), "the index misses no reader")
			}
		}
	})
}

func TestWhatToIndex(t *testing.T) {
	for _, c := range []struct {
		evt             *nostr.Event
		public, filters bool
		readers         []string
	}{
		{evt: stored("note", 1, 0, p(bob)), public: true},
		{evt: stored("rp", 1, 0, rp(bob)), readers: []string{alice, bob}},
		{evt: stored("prp", 1, 0, prpCarol), readers: []string{alice}, filters: true},
		{evt: stored("message", 4, 0, p(bob), p(bob), p("x")), readers: []string{alice, bob}},
		{evt: stored("message for some", 4, 0, p(bob), p(carol), rp(bob)), readers: []string{alice, bob}},
		{evt: stored("message that takes two keys", 4, 0, p(bob), rp(carol)), readers: []string{alice}, filters: true},
		{evt: stored("document", 30078, 0, wrap(bob), p(carol)), readers: []string{alice, bob}},
		{evt: stored("auth", 22242, 0)},
		{evt: stored("ruled", 1, 0, cat), filters: true},
		{evt: stored("ruled, and rp", 1, 0, cat, rp(bob)), filters: true},
	} {
		a := kit.Must(gate.New(gate.Config{ReadersOf: catsAreFor(bob)})).Audience(c.evt)
		assert.Equal(t, []bool{c.public, c.filters}, []bool{a.IsPublic(), a.HasFilters()}, c.evt.Content)
		assert.Equal(t, slices.Sorted(slices.Values(c.readers)), a.Readers(), c.evt.Content)
	}
}

func TestAnAudiencePrintsNoReaders(t *testing.T) {
	kit.AssertHides(t, kit.Formatted(open.Audience(stored("", 4, 0, p(bob), rp(bob)))), bob)
}

func TestChecksOfReadingDoNotAllocate(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{Readers: among(bob, otherUser), Banned: among(carol), ReadersOf: catsAreFor(bob)}))
	hooks := &gate.Khatru{Gate: g}
	for _, evt := range []*nostr.Event{stored("note", 1, 0), stored("rp", 1, 0, rp(bob)), stored("message", 4, 0, p(bob), cat)} {
		audience := g.Audience(evt)
		for _, key := range []string{bob, otherUser, carol, ""} {
			kit.AssertNoAllocs(t, "CheckRead", func() { _ = g.CheckRead(evt, key) })
			kit.AssertNoAllocs(t, "Allows", func() { audience.Allows(key) })
			kit.AssertNoAllocs(t, "PreventBroadcast", func() { hooks.PreventBroadcast(key, evt) })
		}
	}
}

func TestAMessageWhoseRecipientsAreAllReadersNeedsNoFilter(t *testing.T) {
	audience := open.Audience(stored("", 4, 0, p(bob), rp(bob), rp(carol), prpCarol))
	assert.False(t, audience.HasFilters())
	assert.ElementsMatch(t, []string{alice, bob}, audience.Readers())
}

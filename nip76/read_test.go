package nip76_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/bloom"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip76"
)

var (
	rpBob    = nostr.Tag{"rp", kit.Bob.Public}
	prpCarol = filterTag(64, kit.Carol.Public)

	malformedTags = nostr.Tags{
		{"rp"}, {"rp", ""}, {"rp", "nobody"}, {"rp", strings.ToUpper(kit.Dave.Public)}, {"rp", kit.Dave.Npub()},
		{"prp"}, {"prp", ""}, {"prp", "8:0:/w==:"}, {"prp", "1:1:/w==:"},
	}
)

func filterTag(rounds int, members ...string) nostr.Tag {
	f := kit.Must(bloom.New(4096, rounds, []byte("salt")))
	for _, key := range members {
		if err := f.Add(key); err != nil {
			panic(err)
		}
	}
	return nip76.FilterTag(f)
}

func note(tags ...nostr.Tag) *nostr.Event {
	return &nostr.Event{Kind: 1, PubKey: kit.Alice.Public, Tags: tags}
}

// allows asks both CheckRead and a Policy, which must agree.
func allows(t require.TestingT, evt *nostr.Event, authed ...string) bool {
	allowed := nip76.CheckRead(evt, authed...) == nil
	require.Equal(t, allowed, nip76.Compile(evt).Allows(authed...))
	return allowed
}

func TestWhoMayRead(t *testing.T) {
	evt := note(nostr.Tag{}, rpBob, prpCarol, nostr.Tag{"p", kit.OtherUser.Public})
	for _, reader := range []kit.Key{kit.Alice, kit.Bob, kit.Carol} {
		assert.True(t, allows(t, evt, kit.OtherUser.Public, reader.Public))
		assert.False(t, allows(t, evt, strings.ToUpper(reader.Public)))
	}
	assert.False(t, allows(t, evt, kit.OtherUser.Public))
	assert.True(t, allows(t, note()))
	assert.False(t, allows(t, nil, kit.Alice.Public))
	assert.False(t, allows(t, &nostr.Event{Tags: nostr.Tags{rpBob}}, ""))

	require.ErrorIs(t, nip76.CheckRead(evt), nip76.ErrAuthRequired)
	require.ErrorIs(t, nip76.CheckRead(evt, ""), nip76.ErrAuthRequired)
	require.ErrorIs(t, nip76.CheckRead(evt, kit.OtherUser.Public), nip76.ErrRestricted)
}

func TestMalformedTagsRestrictAndGrantNothing(t *testing.T) {
	for _, tag := range malformedTags {
		assert.True(t, nip76.IsRestricted(note(tag)))
		assert.False(t, allows(t, note(tag), "", tag[len(tag)-1], kit.Dave.Public), tag)
		for _, reader := range []kit.Key{kit.Alice, kit.Bob, kit.Carol} {
			assert.True(t, allows(t, note(tag, rpBob, prpCarol), reader.Public), tag)
		}
	}
}

func TestAKeyOfZerosIsNobody(t *testing.T) {
	zeros := strings.Repeat("0", 64)
	matchesAll := nostr.Tag{"prp", "8:1:/w==:"}
	require.True(t, allows(t, note(matchesAll), kit.OtherUser.Public))
	for _, evt := range []*nostr.Event{note(matchesAll), note(nostr.Tag{"rp", zeros}), {PubKey: zeros, Tags: nostr.Tags{rpBob}}} {
		assert.False(t, allows(t, evt, zeros), evt.Tags)
		assert.NotContains(t, nip76.Compile(evt).Readers(), zeros)
	}
}

func TestFilterLimits(t *testing.T) {
	repeat := func(tag nostr.Tag, count int) nostr.Tags { return slices.Repeat(nostr.Tags{tag}, count) }
	for cause, tags := range map[string]struct{ within, past nostr.Tags }{
		"at most 32 prp tags": {repeat(filterTag(1), 31), repeat(filterTag(1), 32)},
		"at most 1024 rounds": {repeat(filterTag(240), 4), append(repeat(filterTag(240), 4), filterTag(1))},
	} {
		within := note(append(tags.within, prpCarol)...)
		require.NoError(t, nip76.Validate(within))
		assert.True(t, allows(t, within, kit.Carol.Public))

		past := note(append(tags.past, prpCarol, filterTag(1, kit.Carol.Public), rpBob)...)
		require.ErrorContains(t, nip76.Validate(past), cause)
		assert.False(t, allows(t, past, kit.Carol.Public))
		assert.True(t, allows(t, past, kit.Bob.Public))

		require.NoError(t, nip76.RestrictHidden(note(tags.within...), kit.Dave.Public))
		full := note(tags.past...)
		require.ErrorContains(t, nip76.RestrictHidden(full, kit.Dave.Public), cause)
		assert.Equal(t, tags.past, full.Tags)
	}
}

func TestPolicyAgreesWithCheckRead(t *testing.T) {
	tags := append(nostr.Tags{{}, {"p", kit.Dave.Public}, rpBob, prpCarol, filterTag(256), filterTag(256, kit.Dave.Public)}, malformedTags...)
	keys := []string{"", "nobody", kit.Alice.Public, kit.Bob.Public, kit.Carol.Public, kit.Dave.Public, strings.ToUpper(kit.Dave.Public)}
	kit.Check(t, func(t *rapid.T) {
		evt := note(rapid.SliceOfN(rapid.SampledFrom(tags), 0, 80).Draw(t, "tags")...)
		allowedAlone := func(key string) bool { return allows(t, evt, key) }
		authed := rapid.SliceOfN(rapid.SampledFrom(keys), 1, 4).Draw(t, "authed")
		require.Equal(t, slices.ContainsFunc(authed, allowedAlone), allows(t, evt, authed...))
	})
}

func TestPolicyTellsAStoreWhatToIndex(t *testing.T) {
	evt := note(rpBob, rpBob, nostr.Tag{"rp", "nobody"}, prpCarol)
	policy := nip76.Compile(evt)
	assert.False(t, policy.IsPublic())
	assert.True(t, policy.HasFilters())
	assert.ElementsMatch(t, []string{kit.Alice.Public, kit.Bob.Public}, policy.Readers())
	assert.False(t, nip76.Compile(note(nostr.Tag{"prp", "broken"})).HasFilters())
	assert.True(t, nip76.Compile(note()).IsPublic())
	assert.Empty(t, nip76.Compile(note()).Readers())

	evt.Tags[0], policy.Readers()[0] = nostr.Tag{"rp", kit.Dave.Public}, kit.Dave.Public
	assert.False(t, policy.Allows(kit.Dave.Public), "a policy is immutable")
	kit.AssertHides(t, kit.Formatted(policy)+kit.Formatted(&policy), kit.Bob.Public)

	var zero nip76.Policy
	assert.False(t, zero.IsPublic() || zero.Allows() || zero.Allows("", kit.Alice.Public))
}

func TestVisible(t *testing.T) {
	public, forBob, forCarol := note(), note(rpBob), note(prpCarol)
	all := slices.Values([]*nostr.Event{forCarol, nil, forBob, public})
	assert.Equal(t, []*nostr.Event{public}, slices.Collect(nip76.Visible(all)))
	assert.Equal(t, []*nostr.Event{forBob, public}, slices.Collect(nip76.Visible(all, kit.Bob.Public)))
	assert.Empty(t, slices.Collect(nip76.Visible(nil)))
	for first := range nip76.Visible(all, kit.Bob.Public) {
		assert.Same(t, forBob, first)
		break
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	public, forBob, policy := note(), note(rpBob), nip76.Compile(note(rpBob, prpCarol))
	for _, authed := range [][]string{nil, {kit.Bob.Public}, {kit.Carol.Public}, {kit.OtherUser.Public}} {
		kit.AssertNoAllocs(t, fmt.Sprint(authed), func() {
			_ = nip76.CheckRead(public, authed...)
			_ = nip76.CheckRead(forBob, authed...)
			policy.Allows(authed...)
		})
	}
	forCarol := note(prpCarol)
	kit.AssertNoAllocs(t, "an unauthenticated client costs no decoding", func() { _ = nip76.CheckRead(forCarol) })
	kit.AssertNoAllocs(t, "listed arguments", func() {
		_ = nip76.CheckRead(forBob, kit.OtherUser.Public, kit.Bob.Public)
		policy.Allows(kit.OtherUser.Public, kit.Carol.Public)
	})
}

func FuzzTags(f *testing.F) {
	for _, tag := range append(nostr.Tags{rpBob, filterTag(2, kit.Bob.Public), {"prp", "1:1:AQ==:"}}, malformedTags...) {
		f.Add(kit.Must(json.Marshal(nostr.Tags{{"t"}, tag})), kit.Bob.Public)
	}
	f.Fuzz(func(t *testing.T, encoded []byte, key string) {
		evt := note()
		if json.Unmarshal(encoded, &evt.Tags) != nil {
			t.Skip()
		}
		restricted := slices.ContainsFunc(evt.Tags, func(tag nostr.Tag) bool {
			return len(tag) > 0 && (tag[0] == "rp" || tag[0] == "prp")
		})
		require.Equal(t, !restricted, allows(t, evt))
		require.True(t, allows(t, evt, evt.PubKey))
		if allows(t, evt, key) && restricted {
			require.True(t, nostr.IsValid32ByteHex(key))
		}
		if err := nip76.Validate(evt); err != nil {
			require.Regexp(t, `^invalid: p?rp tag at index \d+: .{10,80}$`, err.Error())
		}
		if nip76.RestrictHidden(evt, kit.Dave.Public) == nil {
			require.True(t, allows(t, evt, kit.Dave.Public))
		}
	})
}

package nip76_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip76"
)

var restrictors = []struct {
	tag      string
	restrict func(*nostr.Event, ...string) error
}{{"rp", nip76.Restrict}, {"prp", nip76.RestrictHidden}}

func TestRestricting(t *testing.T) {
	for _, with := range restrictors {
		t.Run(with.tag, func(t *testing.T) {
			shared := nostr.Tags{{"t", "a"}, {"t", "b"}}
			evt := kit.Alice.Note(shared[:1]...)
			require.NoError(t, with.restrict(evt, " nostr:"+kit.Bob.Npub(), strings.ToUpper(kit.Bob.Public)))
			require.Len(t, evt.Tags, 2)
			assert.Equal(t, with.tag, evt.Tags[1][0])
			assert.Equal(t, nostr.Tag{"t", "b"}, shared[1])
			assert.Empty(t, evt.ID+evt.Sig)
			require.NoError(t, nip76.Validate(evt))
			assert.True(t, allows(t, evt, kit.Bob.Public))
			assert.False(t, allows(t, evt, kit.Carol.Public))

			evt = kit.Alice.Sign(*evt)
			before := evt.String()
			require.NoError(t, with.restrict(evt, kit.Bob.Public))
			require.ErrorIs(t, with.restrict(evt), nip76.ErrNoReaders)
			require.ErrorContains(t, with.restrict(evt, kit.Carol.Public, ""), "nip76: key 2 of 2")
			require.ErrorContains(t, with.restrict(evt, kit.Carol.Nsec()), "nsec")
			assert.Equal(t, before, evt.String())
			require.Error(t, with.restrict(nil, kit.Bob.Public))

			require.NoError(t, with.restrict(evt, kit.Bob.Public, kit.Carol.Public))
			assert.Len(t, evt.Tags, 3)
			assert.True(t, allows(t, evt, kit.Carol.Public))
		})
	}
}

func TestRestrictHiddenDoesNotTrustALooseFilter(t *testing.T) {
	evt := note(filterTag(1, kit.Bob.Public))
	require.NoError(t, nip76.RestrictHidden(evt, kit.Bob.Public))
	assert.Len(t, evt.Tags, 2)
}

func TestTagBuilders(t *testing.T) {
	assert.Equal(t, rpBob, kit.Must(nip76.ReaderTag(kit.Bob.Npub())))
	_, err := nip76.ReaderTag(kit.Bob.Nsec())
	require.ErrorContains(t, err, "nip76: got an nsec")
	assert.False(t, allows(t, note(nip76.FilterTag(nil)), kit.Bob.Public))
}

func TestReplaceReaders(t *testing.T) {
	original := func() nostr.Tags { return nostr.Tags{rpBob, {"d", "x"}, prpCarol, {"rp"}} }
	tags := original()
	replaced, err := nip76.ReplaceReaders(tags, kit.Dave.Npub())
	require.NoError(t, err)
	assert.Equal(t, nostr.Tags{{"d", "x"}, {"rp", kit.Dave.Public}}, replaced)
	assert.Equal(t, original(), tags)

	kept, err := nip76.ReplaceReaders(tags)
	require.ErrorIs(t, err, nip76.ErrNoReaders)
	assert.Equal(t, original(), kept)
}

func TestValidateNamesTheTag(t *testing.T) {
	for _, tag := range malformedTags {
		err := nip76.CheckPublish(note(rpBob, tag))
		require.ErrorIs(t, err, nip76.ErrBadTag)
		require.ErrorContains(t, err, fmt.Sprintf("invalid: %s tag at index 1: ", tag[0]))
	}
	require.NoError(t, nip76.CheckPublish(note(nostr.Tag{}, append(rpBob, "wss://hint.example"), prpCarol)))
	require.ErrorIs(t, nip76.CheckPublish(nil), nip76.ErrBadTag)
	assert.Less(t, len(nip76.Validate(note(nostr.Tag{"prp", strings.Repeat("9", 1e6) + ":1::"})).Error()), 200)
}

func TestEmbeddedRestricted(t *testing.T) {
	for _, with := range restrictors {
		tagged, clean := kit.Embeddings(with.tag)
		for name, content := range tagged {
			evt := kit.Repost(content)
			for _, evt.Kind = range kit.RepostKinds {
				assert.True(t, nip76.HasEmbeddedRestricted(evt), name)
				require.ErrorIs(t, nip76.CheckPublish(evt), nip76.ErrEmbedded, name)
			}
		}
		for name, content := range clean {
			assert.False(t, nip76.HasEmbeddedRestricted(kit.Repost(content)), name)
			require.NoError(t, nip76.CheckPublish(kit.Repost(content)), name)
		}
	}
}

// restrictAndRead returns all the work that an event with this many readers causes.
func restrictAndRead(t require.TestingT, restrict func(*nostr.Event, ...string) error, count int) func() {
	readers := kit.Hashes("reader", count)
	return func() {
		evt := note()
		require.NoError(t, restrict(evt, readers...))
		require.NoError(t, nip76.CheckPublish(evt))
		require.True(t, allows(t, evt, readers[count-1]))
	}
}

func TestMemoryIsLinearInReaders(t *testing.T) {
	for _, with := range restrictors {
		kit.AssertLinearMemory(t, 1000, func(count int) func() { return restrictAndRead(t, with.restrict, count) })
	}
}

package repost_test

import (
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/rejection"
	"github.com/nostracl/nostracl/internal/repost"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

const protectedNote = `{"kind":1,"tags":[["-"]]}`

func embedsProtected(content string) bool {
	return repost.Embeds(kit.Repost(content), events.IsProtectedTag)
}

func TestOnlyARepostEmbeds(t *testing.T) {
	for kind, isRepost := range map[int]bool{1: false, 6: true, 7: false, 16: true, 4550: true} {
		evt := &nostr.Event{Kind: kind, Content: protectedNote}
		assert.Equal(t, isRepost, repost.Is(evt), kind)
		assert.Equal(t, isRepost, repost.Embeds(evt, events.IsProtectedTag), kind)
	}
	assert.False(t, repost.Is(nil) || repost.Embeds(nil, events.IsProtectedTag))
}

func TestEverySpellingOfATagIsFound(t *testing.T) {
	tagged, clean := kit.Embeddings("-")
	tagged["nested, first of two kinds"] = `{"kind":6,"kind":1,"content":` + kit.Quote(protectedNote) + `}`
	tagged["kind after tags"] = `{"tags":[["-"]],"kind":1}`
	clean["nested under another key"] = `{"kind":6,"other":` + kit.Quote(protectedNote) + `}`
	clean["an object for a tag"] = `{"tags":[{"0":"-"}]}`
	clean["an object for the tags"] = `{"tags":{"0":["-"]}}`
	for name, content := range tagged {
		assert.True(t, embedsProtected(content), name)
	}
	for name, content := range clean {
		assert.False(t, embedsProtected(content), name)
	}
}

func TestAnEmbeddedKindIsFound(t *testing.T) {
	for content, found := range map[string]bool{
		`{"kind":4}`: true, `{"kind":4,"kind":1}`: true, `{"kind":4,"tags":[]}`: true, kit.Nest(`{"kind":1059}`, 3): true,
		`{"kind":1}`: false, `{"other":4}`: false,
	} {
		assert.Equal(t, found, repost.Embeds(kit.Repost(content), events.IsProtectedTag, 4, 1059), content)
	}
}

func TestCheckSaysWhenItCouldNotTell(t *testing.T) {
	errEmbedded := rejection.New("blocked", "embedded")
	check := func(evt *nostr.Event) error { return repost.Check(evt, events.IsProtectedTag, errEmbedded) }
	require.NoError(t, check(&nostr.Event{Kind: 1, Content: protectedNote}))
	require.NoError(t, check(kit.Repost(kit.Nest(`{}`, 8))))
	require.EqualError(t, check(kit.Repost(protectedNote)), "blocked: embedded")

	tooDeep := check(kit.Repost(kit.Nest(`{}`, 9)))
	require.ErrorIs(t, tooDeep, errEmbedded)
	require.ErrorContains(t, tooDeep, "more than 8 deep")
}

package repost_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/internal/repost"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// readings returns every event that EmbedsEvent asks about.
func readings(t *testing.T, content string) (asked []nostr.Event) {
	assert.False(t, repost.EmbedsEvent(kit.Repost(content), func(evt *nostr.Event) bool {
		asked = append(asked, *evt)
		return false
	}))
	return asked
}

func TestAnEmbeddedEventIsReadAsAnyClientMight(t *testing.T) {
	want := nostr.Event{ID: "i", PubKey: "p", CreatedAt: 7, Kind: 9, Tags: nostr.Tags{{"h", "1"}, {}}, Content: "é"}
	for _, content := range []string{
		`{"id":"i","pubkey":"p","created_at":7,"kind":9,"tags":[["h","1"],[]],"content":"é"}`,
		` {"ID":"i","Pubkey":"p","seen":{"kind":1},"created_at":7.0,"\u006bind":"9","tagſ":[7,["h",1],[]],"content":"\u00e9"} more`,
	} {
		assert.Equal(t, []nostr.Event{want}, readings(t, content))
		assert.Contains(t, readings(t, kit.Nest(content, 3)), want)
	}
	for _, content := range []string{"", "text", "{}", `{"other":1}`} {
		assert.Empty(t, readings(t, content), content)
	}
}

func TestEachChoiceAmongEqualKeysIsAReading(t *testing.T) {
	assert.ElementsMatch(t, []nostr.Event{{ID: "a", Kind: 1}, {ID: "a", Kind: 9}, {ID: "b", Kind: 1}, {ID: "b", Kind: 9}},
		readings(t, `{"id":"a","kind":1,"id":"b","KIND":9}`))

	most := "{" + strings.Repeat(`"id":"a","kind":1,`, 8)
	assert.Len(t, readings(t, most+`"content":""}`), 64)
	never := func(*nostr.Event) bool { return false }
	assert.True(t, repost.EmbedsEvent(kit.Repost(most+`"kind":1}`), never), "too many to tell")
	assert.True(t, repost.EmbedsEvent(kit.Repost(kit.Nest(`{}`, 9)), never), "too deep to tell")
}

func TestOnlyARepostEmbedsAnEvent(t *testing.T) {
	isChat := func(evt *nostr.Event) bool { return evt.Kind == 9 }
	for _, kind := range append([]int{1}, kit.RepostKinds...) {
		evt := &nostr.Event{Kind: kind, Content: `{"kind":9}`}
		assert.Equal(t, slices.Contains(kit.RepostKinds, kind), repost.EmbedsEvent(evt, isChat), kind)
	}
	assert.False(t, repost.EmbedsEvent(nil, isChat))
}

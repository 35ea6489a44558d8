package nip70_test

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

const relayURL = "wss://relay.example"

func TestCheckPublish(t *testing.T) {
	for _, tag := range []nostr.Tag{nip70.Tag(), {"-", "x"}} {
		evt := kit.Alice.Note(nostr.Tag{}, tag)
		require.NoError(t, nip70.CheckPublish(evt, kit.Bob.Public, kit.Alice.Public))
		require.ErrorIs(t, nip70.CheckPublish(evt), nip70.ErrAuthRequired)
		require.ErrorIs(t, nip70.CheckPublish(evt, ""), nip70.ErrAuthRequired)
		require.ErrorIs(t, nip70.CheckPublish(evt, strings.ToUpper(kit.Alice.Public)), nip70.ErrAuthRequired)
		err := nip70.CheckPublish(evt, "", kit.Bob.Public)
		require.ErrorIs(t, err, nip70.ErrRestricted)
		require.EqualError(t, err, "restricted: only its author may publish a protected event")
		require.NoError(t, nip70.RequireProtected(evt))
	}

	public := kit.Alice.Note(nostr.Tag{"t", "-"})
	require.NoError(t, nip70.CheckPublish(public))
	require.ErrorIs(t, nip70.RequireProtected(public), nip70.ErrNotProtected)
	require.ErrorIs(t, nip70.CheckPublish(&nostr.Event{Tags: nostr.Tags{nip70.Tag()}}, ""), nip70.ErrAuthRequired)
}

func TestNilEvent(t *testing.T) {
	nip70.Protect(nil)
	nip70.Unprotect(nil)
	require.Error(t, nip70.CheckPublish(nil, kit.Alice.Public))
	require.Error(t, nip70.RequireProtected(nil))
	assert.False(t, nip70.HasEmbeddedProtected(nil))
	assert.Equal(t, nostr.KindGenericRepost, nip70.Repost(nil, relayURL, kit.Now).Kind)
}

func TestProtect(t *testing.T) {
	shared := nostr.Tags{{"t", "a"}, {"t", "b"}}
	evt := kit.Alice.Note(shared[:1]...)
	nip70.Protect(evt)
	assert.Equal(t, nostr.Tags{{"t", "a"}, {"-"}}, evt.Tags)
	assert.Equal(t, nostr.Tag{"t", "b"}, shared[1])
	assert.Empty(t, evt.ID+evt.Sig)

	signed := kit.Alice.Sign(*evt)
	again := *signed
	nip70.Protect(&again)
	assert.Equal(t, *signed, again)
}

func TestUnprotect(t *testing.T) {
	shared := nostr.Tags{{"-"}, {"t", "a"}, {"-", "x"}}
	evt := kit.Alice.Note(shared...)
	nip70.Unprotect(evt)
	assert.Equal(t, nostr.Tags{{"t", "a"}}, evt.Tags)
	assert.Equal(t, nostr.Tags{{"-"}, {"t", "a"}, {"-", "x"}}, shared)
	assert.Empty(t, evt.ID+evt.Sig)

	signed := kit.Alice.Note()
	nip70.Unprotect(signed)
	assert.NotEmpty(t, signed.Sig)
}

func TestEmbeddedProtected(t *testing.T) {
	tagged, clean := kit.Embeddings("-")
	for name, content := range tagged {
		evt := kit.Repost(content)
		for _, evt.Kind = range kit.RepostKinds {
			assert.True(t, nip70.HasEmbeddedProtected(evt), name)
			require.ErrorIs(t, nip70.CheckPublish(evt, evt.PubKey), nip70.ErrEmbedded, name)
		}
		nip70.Protect(evt)
		require.ErrorIs(t, nip70.CheckPublish(evt, evt.PubKey), nip70.ErrEmbedded, "protecting the repost is no way in")
		evt.Kind = 1
		assert.False(t, nip70.HasEmbeddedProtected(evt), name)
	}
	for name, content := range clean {
		assert.False(t, nip70.HasEmbeddedProtected(kit.Repost(content)), name)
		require.NoError(t, nip70.CheckPublish(kit.Repost(content)), name)
	}
	require.EqualError(t, nip70.CheckPublish(kit.Repost(kit.Nest("{}", 9))), "blocked: reposts are nested more than 8 deep")
}

func TestScanningMemoryIsLinear(t *testing.T) {
	kit.AssertLinearMemory(t, 1000, func(size int) func() {
		evt := kit.Repost(kit.Nest(`{"kind":6,`+strings.Repeat(`"content":"content":"{}",`, size)+`"tags":[]}`, 3))
		return func() { assert.False(t, nip70.HasEmbeddedProtected(evt)) }
	})
}

func TestRepostTags(t *testing.T) {
	for kind, extra := range map[int]nostr.Tags{
		1:     nil,
		7:     {{"k", "7"}},
		10002: {{"k", "10002"}, {"a", "10002:" + kit.Alice.Public + ":", relayURL}},
		30023: {{"k", "30023"}, {"a", "30023:" + kit.Alice.Public + ":post", relayURL}},
	} {
		original := kit.Alice.Sign(nostr.Event{Kind: kind, Tags: nostr.Tags{{"d", "post"}}, Content: "<\"é\">\n"})
		repost := nip70.Repost(original, relayURL, kit.Now)
		assert.Equal(t, append(nostr.Tags{{"e", original.ID, relayURL}, {"p", kit.Alice.Public}}, extra...), repost.Tags)
		assert.Equal(t, map[bool]int{true: 6, false: 16}[kind == 1], repost.Kind)
		assert.Equal(t, kit.Now, repost.CreatedAt.Time())

		var embedded nostr.Event
		require.NoError(t, json.Unmarshal([]byte(repost.Content), &embedded))
		assert.Equal(t, *original, embedded)
	}
}

func TestRepostLeavesOutWhatMustNotSpread(t *testing.T) {
	for _, tag := range []nostr.Tag{{"-"}, {"rp", kit.Bob.Public}, {"prp"}} {
		original := kit.Alice.Note(tag)
		assert.Empty(t, nip70.Repost(original, relayURL, kit.Now).Content)
		assert.Empty(t, nip70.Repost(kit.Repost(original.String()), relayURL, kit.Now).Content)
	}
	assert.NotEmpty(t, nip70.Repost(kit.Repost(kit.Nest("{}", 7)), relayURL, kit.Now).Content)
	assert.Empty(t, nip70.Repost(kit.Repost(kit.Nest("{}", 8)), relayURL, kit.Now).Content)
}

func TestRepostLeavesOutMessages(t *testing.T) {
	for _, kind := range []int{4, 13, 14, 15, 1059, 21059} {
		message := kit.Alice.Sign(nostr.Event{Kind: kind, Tags: nostr.Tags{{"p", kit.Bob.Public}}, Content: "sealed"})
		repost := nip70.Repost(message, relayURL, kit.Now)
		assert.Empty(t, repost.Content, kind)
		assert.Equal(t, nostr.Tag{"e", message.ID, relayURL}, repost.Tags[0])
		assert.Empty(t, nip70.Repost(kit.Repost(kit.Nest(message.String(), 4)), relayURL, kit.Now).Content, kind)
	}
	approval := kit.Bob.Sign(nostr.Event{Kind: 4550, Content: kit.Alice.Note().String()})
	assert.Equal(t, approval.String(), nip70.Repost(approval, relayURL, kit.Now).Content)
}

func TestCheckPublishDoesNotAllocate(t *testing.T) {
	public, protected := kit.Alice.Note(nostr.Tag{"t", "a"}), kit.Alice.Note(nip70.Tag())
	kit.AssertNoAllocs(t, "CheckPublish", func() {
		_ = nip70.CheckPublish(public)
		_ = nip70.CheckPublish(protected)
		_ = nip70.CheckPublish(protected, kit.Bob.Public)
		_ = nip70.CheckPublish(protected, kit.Alice.Public)
	})
}

// clientFindsProtected reads a repost as a client would, with the given decoder.
func clientFindsProtected(content string, decode func([]byte) (nostr.Event, error)) bool {
	evt, err := decode([]byte(content))
	if err != nil {
		return false
	}
	return slices.ContainsFunc(evt.Tags, func(tag nostr.Tag) bool { return len(tag) > 0 && tag[0] == "-" }) ||
		slices.Contains(kit.RepostKinds, evt.Kind) && clientFindsProtected(evt.Content, decode)
}

func decodeWithStandardLibrary(data []byte) (nostr.Event, error) {
	var fields struct {
		Kind    int
		Tags    nostr.Tags
		Content string
	}
	err := json.Unmarshal(data, &fields)
	return nostr.Event{Kind: fields.Kind, Tags: fields.Tags, Content: fields.Content}, err
}

func decodeWithGoNostr(data []byte) (evt nostr.Event, err error) {
	err = evt.UnmarshalJSON(data)
	return evt, err
}

func FuzzEmbedded(f *testing.F) {
	tagged, clean := kit.Embeddings("-")
	for _, seeds := range []map[string]string{tagged, clean} {
		for _, content := range seeds {
			if len(content) < 1000 {
				f.Add(content)
			}
		}
	}
	f.Fuzz(func(t *testing.T, content string) {
		evt := kit.Repost(content)
		found := nip70.HasEmbeddedProtected(evt)
		if clientFindsProtected(content, decodeWithStandardLibrary) || clientFindsProtected(content, decodeWithGoNostr) {
			require.True(t, found)
		}
		require.Equal(t, found, errors.Is(nip70.CheckPublish(evt), nip70.ErrEmbedded))

		repost := nip70.Repost(evt, relayURL, kit.Now)
		require.NoError(t, nip70.CheckPublish(&repost))
		require.NoError(t, nip76.CheckPublish(&repost))
	})
}

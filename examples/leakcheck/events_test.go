package main

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip04"
	"github.com/nbd-wtf/go-nostr/nip44"
	"github.com/nbd-wtf/go-nostr/nip59"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/payload"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
)

// embedded reads a repost as a client that uses encoding/json does.
func embedded(repost *nostr.Event) (*nostr.Event, error) {
	var e struct {
		ID, PubKey, Content, Sig string
		Kind                     int
		CreatedAt                nostr.Timestamp `json:"created_at"`
		Tags                     nostr.Tags
	}
	if err := json.Unmarshal([]byte(repost.Content), &e); err != nil {
		return nil, err
	}
	evt := &nostr.Event{ID: e.ID, PubKey: e.PubKey, Content: e.Content, Sig: e.Sig, Kind: e.Kind, CreatedAt: e.CreatedAt, Tags: e.Tags}
	return evt, nip42.VerifyEvent(evt)
}

// embedsSignedProtected is nostream's rule: it skips what is no valid event.
func embedsSignedProtected(repost *nostr.Event) bool {
	var fields map[string]json.RawMessage
	evt, err := embedded(repost)
	if err != nil || repost.Kind == nostr.KindCommunityPostApproval || json.Unmarshal([]byte(repost.Content), &fields) != nil {
		return false
	}
	return len(fields) == 7 && fields["tags"] != nil && (nip70.IsProtected(evt) || embedsSignedProtected(evt))
}

// assertValid sees every event that a faulty relay is sent.
func assertValid(t *testing.T, evt *nostr.Event) {
	switch evt.Kind {
	case nostr.KindEncryptedDirectMessage:
		assert.Regexp(t, `^[\w+/=]+\?iv=[\w+/]{22}==$`, evt.Content)
	case nostr.KindGiftWrap:
		assert.True(t, payload.HasShape(evt.Content))
		assert.Equal(t, 1, strings.Count(evt.String(), `["p",`))
	case nostr.KindArticle:
		assert.NotEmpty(t, evt.Tags.GetD())
	case nostr.KindDeletion:
		assert.NotNil(t, evt.Tags.Find("e"))
		assert.NotNil(t, evt.Tags.Find("k"))
	case nostr.KindRepost, nostr.KindGenericRepost, nostr.KindCommunityPostApproval:
		inner, err := embedded(evt)
		if !assert.NoError(t, err, evt.Content) { //nolint:testifylint // this is not the test's goroutine
			return
		}
		assertValid(t, inner)
		assert.Len(t, evt.Tags.FindWithValue("e", inner.ID), 3, "it has a relay's URL")
		assert.NotNil(t, evt.Tags.FindWithValue("p", inner.PubKey))
		assert.NotNil(t, evt.Tags.FindWithValue("k", strconv.Itoa(inner.Kind)))
		if evt.Kind == nostr.KindCommunityPostApproval {
			assert.Regexp(t, `\["a","34550:[0-9a-f]{64}:`, evt.String())
		} else {
			assert.Equal(t, evt.Kind == nostr.KindRepost, inner.Kind == nostr.KindTextNote)
		}
	}
}

func TestTheReaderCanOpenItsMessages(t *testing.T) {
	t.Parallel()
	from, to := keys.NewSecret(), keys.NewSecret()
	text, err := nip04.Decrypt(directMessage(from, to.Public()), kit.Must(nip04.ComputeSharedSecret(from.Public(), to.Hex())))
	require.NoError(t, err)
	assert.Contains(t, text, "leakcheck")

	wrap := nostr.Event{PubKey: from.Public(), Content: giftWrap(from, to.Public())}
	rumor, err := nip59.GiftUnwrap(wrap, func(sender, content string) (string, error) {
		return nip44.Decrypt(content, kit.Must(nip44.GenerateConversationKey(sender, to.Hex())))
	})
	require.NoError(t, err)
	assert.Equal(t, nostr.KindDirectMessage, rumor.Kind)
}

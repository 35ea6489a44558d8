package nip42_test

import (
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func TestNewSignerAcceptsAKeyAsPeopleTypeIt(t *testing.T) {
	for _, typed := range []string{kit.Alice.Secret, strings.ToUpper(kit.Alice.Secret), " nostr:" + kit.Alice.Nsec() + "\n"} {
		signer, err := nip42.NewSigner(typed)
		require.NoError(t, err)
		assert.Equal(t, kit.Alice.Public, kit.Must(signer.GetPublicKey(t.Context())))

		evt := nostr.Event{Kind: 1, Content: "żółw", Tags: nostr.Tags{{"t", "żółw"}}}
		require.NoError(t, signer.SignEvent(t.Context(), &evt))
		require.NoError(t, nip42.VerifyEvent(&evt))
		assert.Equal(t, kit.Alice.Public, evt.PubKey)
		kit.AssertHides(t, kit.Formatted(signer), kit.Alice.Secret)
	}
}

func TestNewSignerRejectsWhatIsNoSecretKey(t *testing.T) {
	for typed, want := range map[string]string{
		"":                      "empty",
		"00":                    "64 hex digits",
		strings.Repeat("0", 64): "outside the range",
		strings.Repeat("f", 64): "outside the range",
		kit.Alice.Secret + "x":  "64 hex digits",
		kit.Alice.Nsec()[:60]:   "mistyped",
		kit.Alice.Npub():        "public key",
	} {
		signer, err := nip42.NewSigner(typed)
		require.ErrorContains(t, err, want)
		assert.Nil(t, signer)
		kit.AssertHides(t, err.Error(), kit.Alice.Secret)
	}
}

func TestASignerRejectsWhatWouldBreakOnTheWire(t *testing.T) {
	signer := kit.Must(nip42.NewSigner(kit.Alice.Secret))
	require.ErrorContains(t, signer.SignEvent(t.Context(), nil), "nil")
	for _, draft := range []nostr.Event{{Content: "\xff"}, {Tags: nostr.Tags{{"t", "a"}, {"t", "\xff"}}}} {
		evt := draft
		require.ErrorContains(t, signer.SignEvent(t.Context(), &evt), "UTF-8")
		assert.Equal(t, draft, evt)
	}
}

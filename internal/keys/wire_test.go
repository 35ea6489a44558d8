package keys_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/keys"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// misspelt returns what is almost the given lowercase hex.
func misspelt(s string) []string {
	return []string{"", s[1:], s[:len(s)/2], s + "0", s + "z", strings.ToUpper(s), "g" + s[1:], s[:len(s)-1] + "G"}
}

func TestWireForms(t *testing.T) {
	key, signature := kit.Alice.Public, kit.Alice.Note().Sig
	assert.True(t, keys.IsHex(key) && keys.IsSomebody(key) && keys.IsSignatureHex(signature))
	assert.True(t, keys.IsHex(keys.Zero))
	assert.False(t, keys.IsSomebody(keys.Zero))
	for _, s := range misspelt(key) {
		assert.False(t, keys.IsHex(s) || keys.IsSomebody(s), s)
	}
	for _, s := range misspelt(signature) {
		assert.False(t, keys.IsSignatureHex(s), s)
	}
}

func TestOnlySomebodyWhoHasAuthenticatedIsHeld(t *testing.T) {
	authed := []string{"", keys.Zero, "nobody", kit.Alice.Public}
	for key, held := range map[string]bool{kit.Alice.Public: true, kit.Bob.Public: false, "": false, keys.Zero: false} {
		assert.Equal(t, held, keys.HasAuthor(authed, key), key)
		assert.Equal(t, held, keys.HasTagged(authed, key), key)
	}
	assert.False(t, keys.HasTagged(authed, "nobody"))
}

func TestVerifySignature(t *testing.T) {
	// Its public key begins with an f, which is also what a bad digit there decodes to.
	secret, hash := kit.Must(keys.SecretFromHex(keys.Zero[1:]+"3")), [32]byte{1}
	key, signature := secret.Public(), kit.Must(secret.Sign(hash))
	require.Equal(t, "f", key[:1])

	assert.True(t, keys.VerifySignature(key, hash, signature))
	assert.False(t, keys.VerifySignature(key, [32]byte{2}, signature))
	for _, other := range append(misspelt(key), kit.Bob.Public, keys.Zero) {
		assert.False(t, keys.VerifySignature(other, hash, signature), other)
	}
	for _, other := range []string{"", signature[2:], signature + "00", signature + "z", strings.Repeat("f", 128), kit.Alice.Note().Sig} {
		assert.False(t, keys.VerifySignature(key, hash, other), other)
	}
}

package vault_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

var (
	ours   = kit.Must(vault.New([32]byte{1}, "address"))
	others = map[string]vault.Vault{
		"another secret":  kit.Must(vault.New([32]byte{2}, "address")),
		"another address": kit.Must(vault.New([32]byte{1}, "elsewhere")),
	}
)

func TestOnlyTheSameVaultAndContextUnlock(t *testing.T) {
	locked := ours.Lock([]byte("text"), []byte("context"))
	plaintext, ok := ours.Unlock(locked, []byte("context"))
	assert.True(t, ok)
	assert.Equal(t, "text", string(plaintext))
	assert.NotEqual(t, locked, ours.Lock([]byte("text"), []byte("context")))

	for name, c := range map[string]struct {
		vault.Vault
		locked  []byte
		context string
	}{
		"another secret":  {others["another secret"], locked, "context"},
		"another address": {others["another address"], locked, "context"},
		"another context": {ours, locked, "other"},
		"cut short":       {ours, locked[:len(locked)-1], "context"},
		"half a nonce":    {ours, locked[:12], "context"},
	} {
		_, ok := c.Unlock(c.locked, []byte(c.context))
		assert.False(t, ok, name)
	}
}

func TestHashesAndMarksAreTheVaultsOwn(t *testing.T) {
	assert.Zero(t, ours.Hash(""))
	assert.NotZero(t, ours.HashLines(0, nil))
	assert.Equal(t, ours.Hash("a0\na1\n"), ours.HashLines(2, func(i int) (string, string) { return "a", strconv.Itoa(i) }))
	marked := ours.Mark([32]byte{1})
	assert.Equal(t, marked, ours.Mark(marked))
	for name, other := range others {
		assert.NotEqual(t, ours.Hash("text"), other.Hash("text"), name)
		assert.NotEqual(t, marked, other.Mark(marked), name)
	}
}

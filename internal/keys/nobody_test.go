package keys_test

import (
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

func TestAKeyOfZerosIsNobodyInEveryCheck(t *testing.T) {
	zeros := strings.Repeat("0", 64)
	evt := &nostr.Event{Kind: 4, PubKey: zeros, Tags: nostr.Tags{{"-"}, {"p", zeros}, {"rp", zeros}, {"prp", "8:1:/w==:"}}}
	require.NoError(t, nip76.CheckRead(evt, kit.OtherUser.Public), "the filter matches every key")

	for name, err := range map[string]error{
		"RequireAny":   nip42.RequireAny(zeros),
		"Require":      nip42.Require(func(string) bool { return true }, zeros),
		"CheckFilter":  nip42.PrivateKinds{4}.CheckFilter(nostr.Filter{Kinds: []int{4}}, zeros),
		"private kind": nip42.PrivateKinds{4}.CheckRead(evt, zeros),
		"protected":    nip70.CheckPublish(evt, zeros),
		"restricted":   nip76.CheckRead(evt, zeros),
	} {
		require.ErrorIs(t, err, nip42.ErrAuthRequired, name)
	}
	assert.False(t, nip76.Compile(evt).Allows(zeros))
	assert.Empty(t, nip76.Compile(evt).Readers())

	session := kit.Must(nip42.NewVerifier([]string{"wss://relay.example"})).NewSession()
	require.ErrorContains(t, session.Admit(zeros, time.Time{}, kit.Now), "zeros")
	assert.Empty(t, session.PubKeys())
}

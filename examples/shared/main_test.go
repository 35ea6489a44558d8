package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func tellAt(t *testing.T, url string) (string, error) {
	alice, phone, bob, carol := deviceOf(t, kit.Alice, url), deviceOf(t, kit.Alice, url), deviceOf(t, kit.Bob, url), deviceOf(t, kit.Carol, url)
	bob.name, carol.name = "Bob", "Carol"
	var out strings.Builder
	err := tell(t.Context(), &out, alice, phone, bob, carol)
	return out.String(), err
}

func TestTheStory(t *testing.T) {
	out, err := tellAt(t, startRelay(t))
	require.NoError(t, err, out)
	assert.Contains(t, out, "Carol reads: bread, milk, eggs\n")
	assert.Contains(t, out, "Carol reads: nothing\n")
	assert.Contains(t, out, "Bob reads: nothing\n")
	assert.Regexp(t, "reads: bread, milk, eggs, (tea, jam|jam, tea)\n", out)
	assert.NotContains(t, out, "ignores rp")
}

func TestEncryptionKeepsPeopleOutWhereRPIsIgnored(t *testing.T) {
	atOtherRelays(t, func(t *testing.T, r *scriptedRelay) {
		out, err := tellAt(t, r.url)
		require.NoError(t, err, out)
		assert.Contains(t, out, "sends it to Carol, who cannot decrypt it.\n  Carol reads: nothing\n")
		assert.Contains(t, out, "sends it to Bob, who cannot decrypt it.\n  Bob reads: nothing\n")
	})
}

func TestAWrongOutcomeIsAnError(t *testing.T) {
	alices, _, carol := share(t, startRelay(t))
	require.EqualError(t, reads(t, carol, alices.address, nothing), "Someone should have read: nothing")

	closed := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0", Members: []string{kit.Alice.Public}}))
	t.Cleanup(closed.Close)
	_, err := tellAt(t, closed.URL())
	require.ErrorContains(t, err, "restricted:")
}

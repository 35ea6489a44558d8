package relay_test

import (
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

func TestGoNostrClient(t *testing.T) {
	// Neither end is closed: go-nostr's Relay has a data race whenever it disconnects.
	url, ctx := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"})).URL(), t.Context()
	protected := relaytest.ByAlice(1, 0, "protected", nip70.Tag())
	signer := func(key kit.Key) func(*nostr.Event) error {
		return func(evt *nostr.Event) error { return evt.Sign(key.Secret) }
	}
	contents := func(client *nostr.Relay) (contents []string) {
		for _, evt := range kit.Must(client.QuerySync(ctx, nostr.Filter{Authors: []string{kit.Alice.Public}})) {
			contents = append(contents, evt.Content)
		}
		return contents
	}

	alice := kit.Must(nostr.RelayConnect(ctx, url))
	require.ErrorContains(t, alice.Publish(ctx, *protected), "auth-required:")
	require.NoError(t, alice.Auth(ctx, signer(kit.Alice)))
	for _, evt := range append(relaytest.ForBob, protected) {
		require.NoError(t, alice.Publish(ctx, *evt))
	}

	bob := kit.Must(nostr.RelayConnect(ctx, url))
	rejected := kit.Must(bob.Subscribe(ctx, nostr.Filters{{Kinds: []int{4}}}))
	select {
	case reason := <-rejected.ClosedReason:
		assert.Contains(t, reason, "auth-required:")
	case <-rejected.EndOfStoredEvents:
		t.Fatal("an anonymous REQ for kind 4 got EOSE")
	case <-rejected.Events:
		// A leak; or the channel was closed, after the reason was put in the other.
		require.Len(t, rejected.ClosedReason, 1)
	}
	assert.Equal(t, []string{"protected"}, contents(bob))
	require.NoError(t, bob.Auth(ctx, signer(kit.Bob)))
	assert.ElementsMatch(t, []string{"protected", "rp", "prp", "message", "gift wrap"}, contents(bob))

	// A shared document of over 64 KiB goes from Alice to Bob, and back.
	doc := kit.Must(nip68.NewEncrypted(36868, "plan"))
	require.NoError(t, doc.Grant(
		nip68.Member{PubKey: kit.Alice.Public, Role: nip68.Editor}, nip68.Member{PubKey: kit.Bob.Public, Role: nip68.Editor}))
	doc.Tags = kit.Must(nip76.ReplaceReaders(append(doc.Tags, nip70.Tag()), doc.MemberKeys()...))
	for _, hop := range []struct {
		from, to *nostr.Relay
		reader   kit.Key
	}{{alice, bob, kit.Bob}, {bob, alice, kit.Alice}} {
		doc.Content += strings.Repeat("a", 70_000)
		require.NoError(t, hop.from.Auth(ctx, doc.Sign))
		require.NoError(t, hop.from.Publish(ctx, *kit.Must(doc.Seal(time.Now()))))
		versions := kit.Must(hop.to.QuerySync(ctx, nip68.Filter(doc.Address())))
		received := kit.Must(nip68.Open(nip68.Newest(doc.Address(), versions...), hop.reader.Secret))
		assert.Equal(t, kit.Hash(doc.Content), kit.Hash(received.Content))
		doc = received
	}
}

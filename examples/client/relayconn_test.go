package main

import (
	"fmt"
	"sync"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
	"github.com/nostracl/nostracl/nip70"
)

// The tests of relayconn cannot import the example relay, so these stand here.

func attach(t *testing.T, r *relay.Relay, keys ...kit.Key) *relayconn.Conn {
	var signers []nostr.Signer
	for _, key := range keys {
		signers = append(signers, kit.Must(nip42.NewSigner(key.Secret)))
	}
	return kit.Must(relayconn.Attach(t.Context(), kit.Must(nostr.NewConnection(t.Context(), r.URL(), nil, nil)), r.URL(), signers...))
}

func TestGoroutinesShareAConnAndItsAuthentication(t *testing.T) {
	ctx, r := t.Context(), kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	closeRelay := sync.OnceFunc(r.Close)
	t.Cleanup(closeRelay)
	author, reader := attach(t, r, kit.Alice), attach(t, r, kit.Bob)
	require.NoError(t, reader.Login(ctx))
	_, live, err := reader.Subscribe(ctx, nostr.Filter{Kinds: []int{1}})
	require.NoError(t, err)

	var notes, heard []*nostr.Event
	var writing sync.WaitGroup
	for i := range 16 {
		note := kit.Alice.Note(nip70.Tag(), nostr.Tag{"rp", kit.Bob.Public}, nostr.Tag{"t", fmt.Sprint(i)})
		notes = append(notes, note)
		writing.Add(1)
		go func() {
			defer writing.Done()
			assert.NoError(t, author.Publish(ctx, *note))
			found, err := author.Fetch(ctx, nostr.Filter{IDs: []string{note.ID}})
			assert.NoError(t, err)
			assert.Equal(t, []*nostr.Event{note}, found)
		}()
	}
	writing.Wait()
	assert.Empty(t, kit.Must(attach(t, r).Fetch(ctx, nostr.Filter{})))

	for evt, ended := range live {
		err = ended
		if err == nil {
			heard = append(heard, evt)
			require.ErrorIs(t, reader.Publish(ctx, *evt), nip42.ErrRestricted)
		}
		if len(heard) == len(notes) {
			closeRelay()
		}
	}
	require.ErrorContains(t, err, "the connection has ended")
	assert.ElementsMatch(t, notes, heard)
}

func TestASecondKeysInboxNeedsLogin(t *testing.T) {
	ctx, r := t.Context(), kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	t.Cleanup(r.Close)
	conn := attach(t, r, kit.Alice, kit.Bob)
	for _, to := range []kit.Key{kit.Alice, kit.Bob} {
		require.NoError(t, conn.Publish(ctx, *kit.Carol.Sign(nostr.Event{Kind: 4, Tags: nostr.Tags{{"p", to.Public}}})))
	}
	inbox := func(key kit.Key) []*nostr.Event {
		return kit.Must(conn.Fetch(ctx, nostr.Filter{Kinds: []int{4}, Tags: nostr.TagMap{"p": {key.Public}}}))
	}
	assert.Len(t, inbox(kit.Alice), 1)
	assert.Empty(t, inbox(kit.Bob), "nothing was rejected, so the second key did not authenticate")
	require.NoError(t, conn.Login(ctx))
	assert.Len(t, inbox(kit.Bob), 1)
}

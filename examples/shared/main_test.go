package main

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
)

// startRelay never closes it: go-nostr's Relay has a data race whenever it disconnects.
func startRelay() string { return kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"})).URL() }

// share returns two editors' copies of a document, and its viewer.
func share(t *testing.T) (alices, bobs *editor, carol *user) {
	ctx, url := t.Context(), startRelay()
	alice, bob := kit.Must(newUser(ctx, "Alice", url)), kit.Must(newUser(ctx, "Bob", url))
	carol = kit.Must(newUser(ctx, "Carol", url))
	doc := kit.Must(nip68.NewEncrypted(documentKind, "list"))
	doc.Content, doc.Tags = "bread", append(doc.Tags, nip70.Tag())
	require.NoError(t, doc.Grant(nip68.Member{PubKey: alice.pubkey, Role: nip68.Editor},
		nip68.Member{PubKey: bob.pubkey, Role: nip68.Editor}, nip68.Member{PubKey: carol.pubkey, Role: nip68.Viewer}))
	return kit.Must(alice.create(ctx, doc)), kit.Must(bob.open(ctx, doc.Address())), carol
}

func TestRun(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), startRelay(), &out), out.String())
	assert.Contains(t, out.String(), "Carol reads: bread, milk, eggs\n")
	assert.Contains(t, out.String(), "Carol reads: nothing\n")
	assert.Contains(t, out.String(), "Bob reads: nothing\n")
}

func TestAWrongOutcomeIsAnError(t *testing.T) {
	alices, _, carol := share(t)
	require.EqualError(t, expect(t.Context(), io.Discard, carol, alices.doc.Address(), nothing), "Carol should have read: nothing")

	closed := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0", Members: []string{kit.Alice.Public}}))
	require.ErrorContains(t, run(t.Context(), closed.URL(), io.Discard), "restricted:")
}

func TestSaveRevokesWhomACrossingSaveReadmitted(t *testing.T) {
	ctx := t.Context()
	alices, bobs, carol := share(t)
	require.NoError(t, alices.doc.Revoke(carol.pubkey))
	require.NoError(t, alices.save(ctx))

	bobs.doc.Content += ", eggs"
	crossing := kit.Must(bobs.doc.Seal(time.Now().Add(time.Minute)))
	require.NoError(t, publish(ctx, kit.Must(logIn(ctx, bobs.pool, bobs.url, bobs.doc.Sign)), crossing))
	require.NoError(t, expect(ctx, io.Discard, carol, alices.doc.Address(), "bread, eggs"))

	alices.doc.Content, alices.merge = "bread, a secret", keepBothAdditions
	require.NoError(t, alices.save(ctx))
	require.NoError(t, expect(ctx, io.Discard, carol, alices.doc.Address(), nothing))
	require.NoError(t, expect(ctx, io.Discard, bobs.user, alices.doc.Address(), "bread, eggs, a secret"))
	_, err := nip68.Open(alices.base, carol.secretKey)
	require.ErrorIs(t, err, nip68.ErrNotMember)
}

func TestASaveWhoseOKWasLostIsNotRepeated(t *testing.T) {
	ctx := t.Context()
	alices, _, carol := share(t)
	alices.doc.Content, alices.merge = "bread, milk", keepBothAdditions
	kit.Must(sealAndPublish(ctx, kit.Must(logIn(ctx, alices.pool, alices.url, alices.doc.Sign)), alices.doc))
	alices.doc.Content += ", tea"
	require.NoError(t, alices.save(ctx))
	require.NoError(t, expect(ctx, io.Discard, carol, alices.doc.Address(), "bread, milk, tea"))
}

func TestAConflictLosesNeitherSide(t *testing.T) {
	ctx := t.Context()
	alices, bobs, carol := share(t)
	alices.doc.Content, bobs.doc.Content, bobs.merge = "rolls", "bread, eggs", keepBothAdditions
	require.NoError(t, alices.save(ctx))
	require.ErrorIs(t, bobs.save(ctx), nip68.ErrConflict)
	require.NoError(t, expect(ctx, io.Discard, carol, alices.doc.Address(), "rolls"))

	bobs.merge = func(_, mine, theirs string) (string, error) { return mine + " or " + theirs, nil }
	require.NoError(t, bobs.save(ctx))
	require.NoError(t, expect(ctx, io.Discard, carol, alices.doc.Address(), "bread, eggs or rolls"))
}

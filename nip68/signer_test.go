package nip68_test

import (
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/events"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func TestADocumentsSignerKeepsItsOwnCopyOfTheKey(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice))
	author := doc.Address().PublicKey
	signer, err := doc.Signer()
	require.NoError(t, err)
	*doc = nip68.Document{}

	authEvent := nostr.Event{Kind: nostr.KindClientAuthentication}
	require.NoError(t, signer.SignEvent(t.Context(), &authEvent))
	require.NoError(t, events.Verify(&authEvent))
	assert.Equal(t, author, authEvent.PubKey)
	assert.Equal(t, author, kit.Must(signer.GetPublicKey(t.Context())))
}

func TestADocumentsSignerCannotReplaceTheDocument(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice))
	signer := kit.Must(doc.Signer())
	version := nostr.Event{Kind: doc.Address().Kind}
	require.ErrorContains(t, signer.SignEvent(t.Context(), &version), "use Seal")
	assert.Empty(t, version.Sig)
	require.ErrorContains(t, signer.SignEvent(t.Context(), nil), "nil")
}

func TestOnlyAnEditorGetsADocumentsSigner(t *testing.T) {
	version := seal(t, newDocument(t, editor(kit.Alice), viewer(kit.Bob)))
	for _, doc := range []*nip68.Document{open(t, version, kit.Bob), {}} {
		signer, err := doc.Signer()
		require.ErrorIs(t, err, nip68.ErrReadOnly)
		assert.Nil(t, signer)
	}
}

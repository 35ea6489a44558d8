package nip68_test

import (
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func TestAStaleSaveDoesNotUndoARevocation(t *testing.T) {
	first := firstVersion(t)
	doc := changed(t, first, kit.Alice, revoke(kit.Carol))
	revoked, staleSave := seal(t, doc), saved(t, first, 2, write("stale"))

	require.NoError(t, doc.Rebase(revoked, staleSave, nil))
	require.Equal(t, []string{kit.Carol.Public}, doc.Readmitted(first, revoked, staleSave))
	require.NoError(t, doc.Revoke(kit.Carol.Public))
	assert.Empty(t, doc.Readmitted(first, revoked, staleSave))
	next := seal(t, doc)
	assert.Equal(t, "stale", open(t, next, kit.Dave).Content)
	requireShutOut(t, next, keyOf(t, first, kit.Carol))
}

func TestReadmittedAcceptsAnyOrderAndOnlyValidVersions(t *testing.T) {
	first := firstVersion(t)
	removed := saved(t, first, 1, revoke(kit.Carol), delist(kit.Bob))
	staleSave := saved(t, first, 3, grant(viewer(kit.OtherUser)))
	forged := *saved(t, first, 2, revoke(kit.Dave))
	forged.Sig = first.Sig
	forgedTwin := *removed
	forgedTwin.Tags = first.Tags
	elsewhere := saved(t, firstVersion(t), 2, revoke(kit.Dave))

	editorsCopy, viewersCopy := open(t, staleSave, kit.Alice), open(t, staleSave, kit.Dave)
	kit.Check(t, func(t *rapid.T) {
		history := rapid.Permutation([]*nostr.Event{first, first, removed, staleSave, nil, &forged, &forgedTwin, elsewhere}).Draw(t, "history")
		doc := map[bool]*nip68.Document{true: editorsCopy, false: viewersCopy}[rapid.Bool().Draw(t, "editor")]
		require.Equal(t, []string{kit.Bob.Public, kit.Carol.Public}, doc.Readmitted(history...))
	})
	assert.Empty(t, editorsCopy.Readmitted(first, staleSave))
	assert.Empty(t, editorsCopy.Readmitted())
	assert.Empty(t, new(nip68.Document).Readmitted(first, removed))
}

func TestAStaleSaveBringsBackAKeyWithoutItsHolder(t *testing.T) {
	first := firstVersion(t)
	granted := saved(t, first, 1, grant(viewer(kit.OtherUser)))
	revoked := saved(t, granted, 2, revoke(kit.OtherUser))
	staleSave, held := saved(t, first, 3), keyOf(t, granted, kit.OtherUser)

	rebased := open(t, revoked, kit.Alice)
	require.NoError(t, rebased.Rebase(revoked, staleSave, nil))
	reopened := open(t, staleSave, kit.Alice)
	assert.Empty(t, reopened.Readmitted(granted, revoked, staleSave))
	require.NoError(t, reopened.Rebase(staleSave, saved(t, staleSave, 4), nil))

	for _, doc := range []*nip68.Document{rebased, reopened} {
		next := seal(t, doc)
		requireShutOut(t, next, held)
		assert.Equal(t, "text", open(t, next, kit.Carol).Content)
		assert.Empty(t, doc.Readmitted(granted, revoked, staleSave, next))
		assert.Equal(t, next.Tags, seal(t, doc).Tags, "one rotation is enough")
	}
}

package nip68_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip44"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// These documents have tags and key tags that only another program would write.

func TestOnlyAPTagIsAKeyTag(t *testing.T) {
	lookalike := append(nostr.Tag{"q"}, keyTag(kit.Bob, viewing)[1:]...)
	doc := open(t, handWritten("#hashtag", keyTag(kit.Alice, editing), lookalike), kit.Alice)
	assert.Equal(t, []string{kit.Alice.Public}, doc.MemberKeys())
	assert.Contains(t, doc.Tags, lookalike)
	assert.False(t, doc.Encrypted())
}

func TestAKeyTagToAKeyOffTheCurveGivesNoRole(t *testing.T) {
	offCurve := strings.Repeat("f", 64)
	withNoKey := nostr.Tag{"p", offCurve, "", kit.Must(nip44.Encrypt(editing.Secret, [32]byte{}))}
	doc := open(t, handWritten(textFor(editing), keyTag(kit.Alice, editing), withNoKey), kit.Alice)
	assert.Equal(t, []nip68.Member{editor(kit.Alice), {PubKey: offCurve}}, kit.Must(doc.Members()))
}

func TestAPayloadUnderAnotherKeyIsNotPublic(t *testing.T) {
	require.ErrorIs(t, openError(editorsOnly(textFor(stale)), kit.Alice), nip68.ErrUndecryptable)
}

func TestAnEncryptedDocumentMayHoldWhatLooksLikeCiphertext(t *testing.T) {
	for _, content := range []string{"#hashtag", textFor(stale)} {
		assert.Equal(t, content, open(t, saved(t, firstVersion(t), 1, write(content)), kit.Carol).Content)
	}
}

func TestViewersOfBlankContentKeepTheirKey(t *testing.T) {
	blank := handWritten("", keyTag(kit.Bob, editing), keyTag(kit.Carol, viewing), keyTag(kit.Dave, viewing))
	assert.Equal(t, viewing.Secret, keyOf(t, saved(t, blank, 1, write("text")), kit.Carol))
}

// listingItself has a key tag of the viewing key to that key.
func listingItself() *nostr.Event {
	return handWritten(textFor(viewing), keyTag(kit.Alice, editing), keyTag(kit.Bob, editing), keyTag(kit.Carol, viewing), keyTag(viewing, viewing))
}

func TestAKeyTagToTheViewingKeyLastsAsLongAsThatKey(t *testing.T) {
	base := listingItself()
	newest := saved(t, base, 1, grant(viewer(kit.Dave)))

	rebased := changed(t, base, kit.Alice, add("a"))
	require.NoError(t, rebased.Rebase(base, newest, nil))
	assert.Empty(t, rebased.Readmitted(base, newest))
	r := replicaOf(t, base, kit.Alice)
	require.NoError(t, r.Receive(newest))

	for _, evt := range []*nostr.Event{newest, seal(t, rebased), save(t, r, 2, add("a"))} {
		assert.Equal(t, viewing.Secret, keyOf(t, evt, viewing))
	}
}

func TestRebaseHandsNoNewKeyToAFormerOne(t *testing.T) {
	base := listingItself()
	doc := changed(t, base, kit.Alice, rotate)
	mine := kit.Key{Secret: keyOf(t, seal(t, doc), kit.Carol)}
	mine.Public = kit.Must(nostr.GetPublicKey(mine.Secret))
	newest := handWritten(textFor(stale), keyTag(kit.Alice, editing), keyTag(kit.Carol, stale), keyTag(viewing, stale), keyTag(mine, stale))

	require.NoError(t, doc.Rebase(base, newest, nil))
	assert.Equal(t, []string{kit.Alice.Public, kit.Carol.Public}, nip68.MemberKeys(seal(t, doc)))
}

func TestAFinalVersionKeepsOnlyMembersWhoCouldRead(t *testing.T) {
	evt := handWritten(textFor(editing), keyTag(kit.Alice, editing), keyTag(editing, editing), damagedKeyTag(kit.Bob))
	final := kit.Must(open(t, evt, kit.Alice).SealFinal(kit.Now))
	assert.Len(t, slices.Collect(final.Tags.FindAll("p")), 1)
	assert.Equal(t, nip68.Viewer, open(t, final, kit.Alice).Role())
}

func TestANewEditorComesAfterThoseWhoseKeyTagsAreUnread(t *testing.T) {
	doc := changed(t, editorsOnly(textFor(editing)), kit.Alice, grant(editor(kit.Bob)))
	assert.Equal(t, []string{kit.Alice.Public, kit.Carol.Public, kit.Bob.Public}, doc.MemberKeys())
}

func TestAStateListsEachEditorOnceAndNobodyElse(t *testing.T) {
	evt := handWritten(textFor(viewing), keyTag(kit.Alice, editing), keyTag(editing, editing), keyTag(kit.Carol, viewing))
	inState := eventInState(t, replicaOf(t, evt, kit.Alice))
	assert.Len(t, slices.Collect(inState.Tags.FindAll("p")), 1)
	assert.Equal(t, []string{kit.Alice.Public}, nip68.MemberKeys(inState))
}

func TestAReplicaReplacesAKeyThatAnotherProgramChose(t *testing.T) {
	first := firstTagged(t)
	rotated := saved(t, first, 1, rotate, grant(viewer(kit.OtherUser)))
	received := replicaOf(t, first, kit.Alice)
	require.NoError(t, received.Receive(rotated))
	for _, r := range []*nip68.Replica{received, replicaOf(t, rotated, kit.Alice)} {
		requireShutOut(t, save(t, r, 2, add("a")), keyOf(t, rotated, kit.Carol))
	}
}

func TestAnotherProgramsFirstViewerIsNoRotation(t *testing.T) {
	r := kit.Must(nip68.NewReplica(newDocument(t, editor(kit.Alice), editor(kit.Bob)), nil, nil))
	first := save(t, r, 0)
	save(t, r, 5, add("a"))
	require.NoError(t, r.Receive(saved(t, first, 1, grant(viewer(kit.Carol)))))
	requireSettled(t, r)
}

func TestAnotherProgramMayDelistWhomAReplicaPromoted(t *testing.T) {
	r := replicaOf(t, firstTagged(t), kit.Alice)
	promoted := save(t, r, 1, grant(editor(kit.Carol)))
	require.NoError(t, r.Receive(saved(t, promoted, 2, delist(kit.Carol))))

	delisted := save(t, r, 3, add("a"))
	require.NoError(t, r.Receive(saved(t, delisted, 4, grant(viewer(kit.OtherUser)))), "nor is she taken for revoked later")
}

func TestAnOlderVersionShowsARemovalThatKeptTheKey(t *testing.T) {
	alice, bob := keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing)
	removed := *handWritten(textFor(viewing), alice, bob)
	removed.CreatedAt++
	r := replicaOf(t, editing.Sign(removed), kit.Alice)
	require.NoError(t, r.Receive(handWritten(textFor(viewing), alice, bob, keyTag(kit.Carol, viewing))))
	requireShutOut(t, save(t, r, 2, add("a")), viewing.Secret)
}

func TestTheSameChangeWithoutATagIsOneEdit(t *testing.T) {
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	require.NoError(t, add("same")(r.Document()))
	require.NoError(t, r.Receive(saved(t, first, 1, dropTag, add("same"))))
	assert.Equal(t, "text\nsame", r.Document().Content)
}

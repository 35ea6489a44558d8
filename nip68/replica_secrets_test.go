package nip68_test

import (
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// In each of these histories, a single step of the replica keeps a secret or an edit.

func TestANewReplicaReplacesAKeyThatAnotherProgramLeftWithAFormerViewer(t *testing.T) {
	first := firstTagged(t)
	keyKept := saved(t, first, 1, grant(editor(kit.Carol)), delist(kit.Carol))
	require.Equal(t, keyOf(t, first, kit.Carol), keyOf(t, keyKept, kit.Dave))
	requireRemoved(t, next(t, replicaOf(t, keyKept, kit.Alice), 2, add("secret")), kit.Carol, first)
}

func TestANewReplicaReplacesAKeyThatAnotherProgramGaveToARevokedViewer(t *testing.T) {
	revoked := save(t, replicaOf(t, firstTagged(t), kit.Alice), 1, revoke(kit.Carol))
	relisted := saved(t, revoked, 2, grant(viewer(kit.Carol)))
	requireRemoved(t, next(t, replicaOf(t, relisted, kit.Alice), 3, add("secret")), kit.Carol, relisted)
}

func TestAnUnsavedEncryptSurvivesAPublicVersion(t *testing.T) {
	first := firstPublic(t)
	alices := replicaOf(t, first, kit.Alice)
	require.NoError(t, alices.Document().Encrypt())
	require.NoError(t, alices.Receive(saved(t, first, 1, add("b"))))
	assert.NotContains(t, next(t, alices, 2, add("top secret")).Content, "top secret")
}

func TestAnOlderVersionDoesNotUndoAReadmissionWhoseTagWasDropped(t *testing.T) {
	alices := replicaOf(t, firstTagged(t), kit.Alice)
	save(t, alices, 1, revoke(kit.Carol))
	back := save(t, alices, 2, grant(viewer(kit.Carol)))
	bobs := replicaOf(t, saved(t, back, 5, dropTag), kit.Bob)
	require.NoError(t, bobs.Receive(back))
	assert.Contains(t, bobs.Document().MemberKeys(), kit.Carol.Public)
}

func TestAReadmissionCancelsOnesOwnUnsealedRemoval(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		require.NoError(t, alices.Document().Revoke(kit.Carol.Public))
		alices = resume(t, state(t, alices), kit.Alice)
		require.NoError(t, alices.Document().Grant(viewer(kit.Carol)))
		require.NoError(t, alices.Receive(save(t, bobs, 1, add("b"))))
		assert.Equal(t, "text\nb", open(t, save(t, alices, 2), kit.Carol).Content)
	})
}

func TestAVersionIsDatedAfterASealThatARelayMayHaveAccepted(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		unconfirmed := next(t, alices, 100, add("a"))
		require.NoError(t, alices.Receive(save(t, bobs, 1, add("b"))))
		assert.Greater(t, next(t, alices, 2).CreatedAt, unconfirmed.CreatedAt)
	})
}

func TestASavedGrantIsNotReplayedOverALaterOne(t *testing.T) {
	hinted := func(relay string) nip68.Member {
		return nip68.Member{PubKey: kit.Carol.Public, Role: nip68.Viewer, Relay: relay}
	}
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		require.NoError(t, bobs.Receive(save(t, alices, 1, grant(hinted("wss://old.example")))))
		require.NoError(t, add("a")(alices.Document()))
		require.NoError(t, alices.Receive(save(t, bobs, 2, grant(hinted("wss://new.example")))))
		assert.Contains(t, kit.Must(alices.Document().Members()), hinted("wss://new.example"))
	})
}

func TestAnEditThatACopyOfTheStateSavedIsNotAppliedTwice(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, _ *nip68.Replica) {
		require.NoError(t, add("a")(alices.Document()))
		require.NoError(t, alices.Receive(save(t, resume(t, state(t, alices), kit.Alice), 1)))
		assert.Equal(t, "text\na", alices.Document().Content)
	})
}

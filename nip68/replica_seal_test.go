package nip68_test

import (
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func TestAStaleSealOfAReplicasDocumentLosesNothing(t *testing.T) {
	eachStart(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		save(t, bobs, 1, add("b"), grant(viewer(kit.OtherUser)))
		require.NoError(t, add("a")(alices.Document()))
		stale := kit.Must(alices.Document().Seal(second(2)))
		assert.Equal(t, stale, next(t, alices, 3), "the usual loop publishes the same version")

		require.NoError(t, bobs.Receive(stale))
		merged := save(t, bobs, 3)
		assert.Equal(t, "text\na\nb", open(t, merged, kit.OtherUser).Content)
		require.NoError(t, alices.Receive(merged))
		requireSettled(t, alices)
	})
}

func TestSealOfAReplicasDocumentIsAlwaysANewVersion(t *testing.T) {
	r := replicaOf(t, firstTagged(t), kit.Alice)
	ahead := kit.Must(r.Document().Seal(second(1000)))
	again := kit.Must(r.Document().Seal(second(1)))
	assert.Equal(t, ahead.CreatedAt+1, again.CreatedAt)
	assert.NotNil(t, again.Tags.Find(ledgerTag))
}

func TestSealOfAReplicasDocumentWorksWhereNextFails(t *testing.T) {
	for want, theirs := range map[error]change{nip68.ErrConflict: add("b"), nip68.ErrNeedsFork: grant(editor(kit.Carol))} {
		first := firstTagged(t)
		alices := kit.Must(nip68.NewReplica(open(t, first, kit.Alice), first, nil))
		next(t, alices, 1, add("a"), revoke(kit.Carol))
		require.ErrorIs(t, alices.Receive(save(t, replicaOf(t, first, kit.Bob), 2, theirs)), want)

		evt := kit.Must(alices.Document().Seal(second(3)))
		assert.NotNil(t, evt.Tags.Find(ledgerTag))
		assert.Equal(t, "text\na", open(t, evt, kit.Dave).Content)
		requireRemoved(t, evt, kit.Carol, first)
	}
}

func TestACopyOfAReplicasDocumentIsSealedAlone(t *testing.T) {
	r := replicaOf(t, firstTagged(t), kit.Alice)
	copied := *r.Document()
	assert.Nil(t, seal(t, &copied).Tags.Find(ledgerTag))
	requireSettled(t, r)
}

// andAfterARestart runs check on a replica that is resumed from r's state, and then on r.
func andAfterARestart(t *testing.T, r *nip68.Replica, check func(*nip68.Replica)) {
	check(resume(t, state(t, r), kit.Alice))
	check(r)
}

func TestAnUnpublishedVersionIsSealedAgainWhenALosingVersionRemovesAViewer(t *testing.T) {
	for name, removal := range map[string]change{"revoked": revoke(kit.Carol), "rotated": rotate} {
		t.Run(name, func(t *testing.T) {
			eachStart(t, func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica) {
				lost := save(t, bobs, 1, removal)
				save(t, alices, 2, add("a"))
				next(t, alices, 3, add("secret"))
				require.NoError(t, alices.Receive(lost))
				andAfterARestart(t, alices, func(r *nip68.Replica) { requireShutOut(t, next(t, r, 4), keyOf(t, first, kit.Carol)) })
			})
		})
	}
}

func TestAnUnpublishedVersionIsSealedAgainWhenALosingVersionEncrypts(t *testing.T) {
	first := firstPublic(t)
	lost := save(t, replicaOf(t, first, kit.Bob), 1, (*nip68.Document).Encrypt)

	alices := replicaOf(t, first, kit.Alice)
	save(t, alices, 2, add("a"))
	require.Contains(t, next(t, alices, 3, add("top secret")).Content, "top secret")
	require.NoError(t, alices.Receive(lost))
	assert.NotContains(t, next(t, alices, 4).Content, "top secret")
}

func TestAnUnpublishedVersionIsSealedAgainToPassOnARemoval(t *testing.T) {
	first := next(t, kit.Must(nip68.NewReplica(newDocument(t, editor(kit.Alice), editor(kit.Bob)), nil, nil)), 0)
	alices, bobs := replicaOf(t, first, kit.Alice), replicaOf(t, first, kit.Bob)
	invited := save(t, bobs, 1, grant(editor(kit.Carol)))
	delisted := save(t, bobs, 2, delist(kit.Carol))
	save(t, alices, 3, add("a"))
	next(t, alices, 4, add("b"))
	require.NoError(t, alices.Receive(delisted))

	other := replicaOf(t, invited, kit.Bob)
	require.NoError(t, other.Receive(next(t, alices, 5)))
	require.NoError(t, other.Receive(saved(t, invited, 9, add("stale"))))
	assert.NotContains(t, other.Document().MemberKeys(), kit.Carol.Public)
}

func TestAnUnpublishedVersionIsSealedAgainAfterARotation(t *testing.T) {
	alices := replicaOf(t, firstTagged(t), kit.Alice)
	unpublished := next(t, alices, 1, add("a"))
	requireShutOut(t, next(t, alices, 2, rotate), keyOf(t, unpublished, kit.Carol))
}

package nip68_test

import (
	"errors"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// eachForm runs a test on a document of Alice and Bob's: encrypted or not, and made with a replica or not.
func eachForm(t *testing.T, test func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica)) {
	for name, create := range map[string]func(int, string) (*nip68.Document, error){"public": nip68.New, "encrypted": nip68.NewEncrypted} {
		doc := kit.Must(create(kind, "plan"))
		doc.Content = "text"
		require.NoError(t, doc.Grant(editor(kit.Alice), editor(kit.Bob)))
		untagged := *doc
		for start, first := range map[string]*nostr.Event{
			"untagged": seal(t, &untagged), "tagged": next(t, kit.Must(nip68.NewReplica(doc, nil, nil)), 0),
		} {
			t.Run(name+"/"+start, func(t *testing.T) { test(t, first, replicaOf(t, first, kit.Alice), replicaOf(t, first, kit.Bob)) })
		}
	}
}

func TestAFinalVersionThatWinsEndsEditingForAll(t *testing.T) {
	eachForm(t, func(t *testing.T, _ *nostr.Event, alices, bobs *nip68.Replica) {
		lost := save(t, bobs, 1, grant(editor(kit.OtherUser)))
		require.NoError(t, add("last")(alices.Document()))
		final := kit.Must(alices.Document().SealFinal(second(2)))
		assert.Equal(t, final, next(t, resume(t, state(t, alices), kit.Alice), 3), "the usual loop publishes it")

		require.NoError(t, alices.Receive(lost, final))
		requireSettled(t, alices)
		require.NoError(t, bobs.Receive(final))
		for _, r := range []*nip68.Replica{alices, bobs} {
			assert.Equal(t, "text\nlast", r.Document().Content)
			r.Document().Content = "more"
			_, err := r.Next(second(4))
			require.ErrorIs(t, err, nip68.ErrNoEditors)
		}
		assert.Equal(t, "more", open(t, save(t, alices, 5, grant(editor(kit.Alice))), kit.Alice).Content, "the remedy")
	})
}

func TestAFinalVersionThatLosesEndsEditingForNobody(t *testing.T) {
	everyone := []nip68.Member{editor(kit.Alice), editor(kit.Bob), editor(kit.OtherUser)}
	eachForm(t, func(t *testing.T, first *nostr.Event, alices, bobs *nip68.Replica) {
		require.NoError(t, add("last")(alices.Document()))
		final := kit.Must(alices.Document().SealFinal(second(2)))
		byAnotherProgram := kit.Must(open(t, first, kit.Bob).SealFinal(second(2)))
		winner := save(t, bobs, 3, add("b"), grant(editor(kit.OtherUser)))

		alices = resume(t, state(t, alices), kit.Alice)
		require.NoError(t, errors.Join(alices.Receive(final), alices.Receive(winner), bobs.Receive(final, byAnotherProgram)))
		requireSettled(t, bobs)
		evt := save(t, alices, 4)
		assert.Equal(t, "text\nb\nlast", open(t, evt, kit.Bob).Content)
		assert.ElementsMatch(t, everyone, kit.Must(open(t, evt, kit.Bob).Members()))

		require.NoError(t, alices.Receive(saved(t, evt, 5, dropTag, delist(kit.Bob))), "Bob does not pass for a revoked viewer")
	})
}

func TestACopyOfAReplicasDocumentEndsAlone(t *testing.T) {
	r := replicaOf(t, firstTagged(t), kit.Alice)
	copied := *r.Document()
	kit.Must(copied.SealFinal(kit.Now))
	requireSettled(t, r)
}

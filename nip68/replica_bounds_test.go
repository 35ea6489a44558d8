package nip68_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// addEach makes count edits, and returns their lines.
func addEach(t require.TestingT, r *nip68.Replica, prefix string, count int) (added []string) {
	for i := range count {
		added = append(added, prefix+strconv.Itoa(i))
		r.Document().Content += "\n" + added[i]
		require.NoError(t, r.Receive())
	}
	return added
}

func TestTheLastThousandEditsAreMadeAgain(t *testing.T) {
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	early := addEach(t, r, "early", 5)
	withEarly := save(t, r, 1)
	added := addEach(t, r, "a", 1000)
	save(t, r, 2)
	stored := state(t, r)

	// The save of all 1,000 counts as one more, and makes them all.
	require.NoError(t, r.Receive(saved(t, withEarly, 5, add("stale"))))
	assert.Equal(t, slices.Concat([]string{"text"}, early, []string{"stale"}, added), linesOf(r.Document().Content))

	r = resume(t, stored, kit.Alice)
	require.NoError(t, r.Receive(saved(t, first, 5, add("stale"))))
	assert.Equal(t, slices.Concat([]string{"text", "stale"}, added), linesOf(r.Document().Content))
}

func TestEditsPastTheBound(t *testing.T) {
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	unnoticed := next(t, r, 1, add("unnoticed"))
	added := addEach(t, r, "a", 1010)
	stored := state(t, r)

	require.NoError(t, r.Receive(saved(t, first, 5, add("p"))))
	assert.Equal(t, slices.Concat([]string{"text", "p", "unnoticed"}, added), linesOf(r.Document().Content), "made offline")

	r = resume(t, stored, kit.Alice)
	require.NoError(t, r.Receive(unnoticed))
	assert.Equal(t, slices.Concat([]string{"text", "unnoticed"}, added[10:]), linesOf(r.Document().Content), "none twice")
}

func TestTheStateOfAShortListStaysSmall(t *testing.T) {
	r := replicaOf(t, firstTagged(t), kit.Alice)
	for _, text := range []func(int) string{listWithOneNewLine, allNewList} {
		for i := range 1100 {
			r.Document().Content = text(i)
			require.NoError(t, r.Receive())
			if i%250 == 0 {
				save(t, r, i)
			}
		}
		assert.Less(t, len(state(t, r)), 100_000)
	}
}

func TestRestartsPushOutNoOtherDevice(t *testing.T) {
	first := firstTagged(t)
	alices, bobs := replicaOf(t, first, kit.Alice), replicaOf(t, first, kit.Bob)
	next(t, bobs, 1, add("never-published"))
	require.NoError(t, add("0")(alices.Document()))
	backup := state(t, alices)
	want, versions := []string{"text", "0"}, []*nostr.Event{}
	for i := 1; i <= 70; i++ {
		versions, want = append(versions, save(t, alices, i+1, add(strconv.Itoa(i)))), append(want, strconv.Itoa(i))
		alices = resume(t, state(t, alices), kit.Alice)
	}
	assert.Len(t, versions[69].Tags.Find(ledgerTag)[2], len(versions[20].Tags.Find(ledgerTag)[2]))

	require.NoError(t, bobs.Receive(versions...))
	assert.Equal(t, append(slices.Clone(want), "never-published"), linesOf(bobs.Document().Content))

	restored := resume(t, backup, kit.Alice)
	require.NoError(t, add("new")(restored.Document()))
	state(t, restored)
	require.NoError(t, restored.Receive(versions[69]))
	assert.Equal(t, append(slices.Clone(want), "new"), linesOf(restored.Document().Content))

	require.NoError(t, alices.Receive(saved(t, versions[30], 99)))
	assert.Equal(t, want, linesOf(alices.Document().Content))
}

func TestAForgottenDeviceMakesNothingTwice(t *testing.T) {
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	version, sizes := next(t, r, 1, add("a")), []int{}
	for i := range 70 {
		version = next(t, replicaOf(t, version, kit.Bob), 2+i, add(strconv.Itoa(i)))
		sizes = append(sizes, len(version.Tags.Find(ledgerTag)[2]))
	}
	assert.InDelta(t, sizes[65], sizes[69], 24, "less than one more device")

	want := open(t, version, kit.Alice).Content + "\nunsealed"
	require.NoError(t, add("unsealed")(r.Document()))
	r = resume(t, state(t, r), kit.Alice)
	require.NoError(t, r.Receive(version))
	assert.Equal(t, want, open(t, save(t, r, 99), kit.Carol).Content)

	require.NoError(t, r.Receive(saved(t, version, 100)))
	assert.Equal(t, want, r.Document().Content, "its later edits are made again as usual")
}

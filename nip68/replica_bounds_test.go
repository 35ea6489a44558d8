package nip68_test

import (
	"bytes"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// longList is 3 kB, so that 22 edits at both its ends fill a journal.
var longList = strings.Join(kit.Hashes("item", 46), "\n")

func atBothEnds(line string) change {
	return func(d *nip68.Document) error { d.Content = "<" + line + "\n" + d.Content + "\n" + line; return nil }
}

func TestNoEditMadeOfflineIsLostOrMadeTwice(t *testing.T) {
	type pause func(*testing.T, *nip68.Replica) *nip68.Replica
	var noting pause = func(t *testing.T, r *nip68.Replica) *nip68.Replica { require.NoError(t, r.Receive()); return r }
	var sealing pause = func(t *testing.T, r *nip68.Replica) *nip68.Replica { next(t, r, 3); return r }
	var restarting pause = func(t *testing.T, r *nip68.Replica) *nip68.Replica { return resume(t, state(t, r), kit.Alice) }
	for name, c := range map[string]struct {
		count   int
		edit    func(string) change
		between pause
	}{
		"large edits":               {70, atBothEnds, noting},
		"many edits":                {1300, add, noting},
		"a try to save after each":  {70, atBothEnds, sealing},
		"a restart after each edit": {40, atBothEnds, restarting},
	} {
		t.Run(name, func(t *testing.T) {
			first := saved(t, firstTagged(t), 0, write(longList))
			r := replicaOf(t, first, kit.Alice)
			backup := state(t, r)
			unnoticed := next(t, r, 1, add("unnoticed"))
			for _, stored := range [][]byte{state(t, r), backup} {
				r, want := resume(t, stored, kit.Alice), open(t, unnoticed, kit.Alice)
				for i := range c.count {
					edit := c.edit(strconv.Itoa(i))
					require.NoError(t, errors.Join(edit(r.Document()), edit(want)))
					r = c.between(t, r)
				}
				require.NoError(t, r.Receive(saved(t, unnoticed, 2, add("theirs"))))
				got := linesOf(open(t, save(t, r, 4), kit.Carol).Content)
				assert.Equal(t, slices.Sorted(slices.Values(append(linesOf(want.Content), "theirs"))), slices.Sorted(slices.Values(got)))
			}
		})
	}
}

func TestEditsMadeOfflinePushOutNoSaveThatLostARace(t *testing.T) {
	first := saved(t, firstTagged(t), 0, write(longList))
	r := replicaOf(t, first, kit.Alice)
	save(t, r, 1, add("saved"))
	for i := range 70 {
		require.NoError(t, errors.Join(atBothEnds(strconv.Itoa(i))(r.Document()), r.Receive()))
	}
	want := append(linesOf(r.Document().Content), "stale")
	require.NoError(t, r.Receive(saved(t, first, 5, add("stale"))))
	assert.ElementsMatch(t, want, linesOf(r.Document().Content))
}

func TestAStateShedsAPasteThatWasUndone(t *testing.T) {
	r := replicaOf(t, firstTagged(t), kit.Alice)
	save(t, r, 1, add(strings.Repeat("a", 1<<20)))
	save(t, r, 2, write("text"))
	for i := range 40 {
		save(t, r, 3, add(strconv.Itoa(i)))
	}
	assert.Less(t, len(state(t, r)), 10_000)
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
	assert.Equal(t, want, r.Document().Content, "its later edits are replayed as usual")
}

func TestOnlyTheLastGrantToAMemberIsReplayed(t *testing.T) {
	hinted := func(relay string) change {
		return grant(nip68.Member{PubKey: kit.Carol.Public, Role: nip68.Viewer, Relay: relay})
	}
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	next(t, r, 1, hinted("wss://mistyped.example"))
	require.NoError(t, hinted("wss://relay.example")(r.Document()))
	_, body := newInsider(t, first).splitState(t, state(t, r))
	assert.Equal(t, 1, bytes.Count(body, []byte("mistyped")), "in its entry, and not among the grants that the base lacks")
}

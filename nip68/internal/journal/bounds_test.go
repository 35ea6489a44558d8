package journal

import (
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/nip68/internal/ledger"
)

// rewrite replaces the whole text, of that size, count times, with steps after each.
func (d *device) rewrite(count, size int, steps string) *device {
	for range count {
		d.write(strings.Repeat(string(rune('a'+d.lastEdit%26)), size))
		d.do(steps)
	}
	return d
}

// starts returns the edits after which a replay can start.
func (d *device) starts() (starts []uint64) {
	for _, e := range d.entries {
		starts = append(starts, e.from)
	}
	return starts
}

func TestWhatTheBaseHasIsKeptWithinBounds(t *testing.T) {
	for name, c := range map[string]struct{ count, size, want int }{
		"small edits": {1100, 1, maxEntries},
		"middling":    {100, 1024 - 32, 64},
		"large edits": {40, 10_000, minEntries + 1},
	} {
		d := newDevice().rewrite(c.count, c.size, "saved")
		assert.Len(t, d.entries, c.want, name)
		_, merges := d.replay(t, 0)
		assert.Len(t, merges, 1, "%s: the rest is replayed", name)
	}
}

func TestWhatTheBaseLacksIsJoined(t *testing.T) {
	d := newDevice().rewrite(3, 3000, "seal saved").rewrite(70, 3000, "")
	assert.Len(t, d.entries, minEntries)
	assert.Equal(t, []uint64{0, 1, 2, 3}, d.starts()[:4], "what the base has stays apart")

	d = newDevice().rewrite(5, 3000, "").rewrite(70, 3000, "seal")
	assert.Len(t, d.entries, 70, "and so does each seal")

	for size, count := range map[int]int{1: maxEntries + 300, maxSize / 50: 70} {
		d = newDevice().rewrite(5, size, "").rewrite(count, size, "seal")
		assert.Equal(t, []uint64{0, 6, 7, 8, 9, 10, 11, 12, 13}, d.starts()[:9], "or in a full journal, the first")
		assert.Less(t, len(d.entries), count)
		_, merges := d.replay(t, 13)
		assert.Equal(t, []string{strings.Repeat("m", size) + ">" + d.text}, merges)
	}
}

func TestWhatIsSealedIsNotJoinedWithWhatIsNot(t *testing.T) {
	d := newDevice().rewrite(firstSealsKept+1, 1, "seal").rewrite(24, maxSize/20, "merge")
	assert.Contains(t, d.starts(), uint64(firstSealsKept+1))
}

func TestWhatCannotBeJoined(t *testing.T) {
	overlapping := func(d *device) { d.Journal, _ = d.replay(t, 1) }
	for name, c := range map[string]struct {
		before func(*device)
		start  uint64
	}{
		"two runs":                {func(d *device) { d.do("a restart") }, 1},
		"across a merge":          {func(d *device) { d.do("a merge") }, 1},
		"where two entries end":   {func(d *device) { overlapping(d.do("a b c")); d.InBase = 0 }, 3},
		"where two entries start": {func(d *device) { d.do("a saved b c"); d.Journal, _ = d.replay(t, 0) }, 1},
	} {
		d := newDevice()
		c.before(d)
		assert.Contains(t, d.rewrite(70, 3000, "").starts(), c.start, name)
	}
}

func TestWhatTheBaseLacksGoesOnlyAtTheOuterBounds(t *testing.T) {
	assert.Len(t, newDevice().rewrite(70, 3000, "restart").entries, 70)
	assert.Len(t, newDevice().rewrite(70, maxSize/64-32, "restart").entries, 64)
	assert.Len(t, newDevice().rewrite(maxEntries+5, 1, "restart").entries, maxEntries)
}

func TestJoinedEntriesKeepTheirTagsAndGrants(t *testing.T) {
	d, tags := newDevice(), nostr.Tags{{"old"}, {"back"}}
	for _, next := range []nostr.Tags{{{"brief"}, {"first"}}, {{"first"}, {"back"}, {"second"}}} {
		d.Add(Edit{Before: Text{Tags: tags}, After: Text{Tags: next}, Grants: []Grant{{PubKey: next[0][0]}}}, 0)
		tags = next
	}
	d.rewrite(70, 3000, "")
	require.NotContains(t, d.starts(), uint64(1))

	d.InBase = d.lastEdit
	keepTheirs := func(_, _, theirs string) (string, error) { return theirs, nil }
	_, text, grants, err := d.Replay(0, Edit{}, Text{Tags: nostr.Tags{{"old"}, {"back"}, {"theirs"}}}, keepTheirs)
	require.NoError(t, err)
	assert.Equal(t, nostr.Tags{{"back"}, {"theirs"}, {"first"}, {"second"}}, text.Tags)
	assert.Equal(t, []Grant{{PubKey: "brief"}, {PubKey: "first"}}, grants)
}

func TestDroppedEditsCountAsIncludedWhereATagCannotSay(t *testing.T) {
	untrackedUntil := func(date nostr.Timestamp) ledger.Ledger { return ledger.Ledger{Origin: ledger.Origin{Earliest: date}} }
	d := newDevice().rewrite(40, 3000, "seal saved")
	d.InBase = 3
	assert.Equal(t, uint64(0), d.IncludedIn(ledger.Ledger{}, ledger.Ledger{}))
	assert.Equal(t, d.lastDropped, d.IncludedIn(untrackedUntil(5), untrackedUntil(4)))
	assert.Equal(t, d.InBase, d.IncludedIn(untrackedUntil(5), untrackedUntil(5)))
	assert.Equal(t, nostr.Timestamp(99), d.NextProgress(ledger.Progress{}, 99).Of(d.device).Forgotten)
}

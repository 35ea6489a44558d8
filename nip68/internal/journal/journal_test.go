package journal

import (
	"errors"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// A device adds words to a text, and keeps its journal.
type device struct {
	Journal
	base, text string
	date       nostr.Timestamp
}

func newDevice() *device { return &device{Journal: New(), date: 10} }

func (d *device) write(text string) {
	d.Add(Edit{Before: Text{Content: d.text}, After: Text{Content: text}}, d.date)
	d.text = text
}

// do takes steps apart by spaces: "seal", "restart", "saved" for a relay's taking all
// so far, "merge" for another's word arriving, or else a word to add.
func (d *device) do(steps string) *device {
	for step := range strings.FieldsSeq(steps) {
		switch step {
		case "seal":
			d.Sealed(d.date)
			d.date++
		case "restart":
			d.Stored()
			d.session = vault.RandomID()
		case "saved":
			d.InBase, d.base = d.lastEdit, d.text
		case "merge":
			d.base, d.text = "m"+d.base, "m"+d.text
		default:
			d.write(d.text + step)
		}
	}
	return d
}

// replay returns the journal to keep, and each merge as "before>after".
func (d *device) replay(t *testing.T, included uint64) (kept Journal, merges []string) {
	unsaved := Edit{Before: Text{Content: d.base}, After: Text{Content: d.text}}
	kept, _, _, err := d.Replay(included, unsaved, Text{}, func(base, mine, theirs string) (string, error) {
		merges = append(merges, base+">"+mine)
		return theirs, nil
	})
	require.NoError(t, err)
	return kept, merges
}

func TestReplay(t *testing.T) {
	for name, c := range map[string]struct {
		steps    string
		included uint64
		merges   []string
		entries  int
	}{
		"nothing is lacking":           {"a saved", 1, nil, 1},
		"what the base lacks":          {"a saved b c", 1, []string{"a>abc"}, 3},
		"one edit is confirmed":        {"a", 1, nil, 1},
		"two are, and kept as one too": {"a b", 2, nil, 3},
		"one is, as it was merged":     {"a merge", 1, nil, 2},
		"a stale save":                 {"a saved b saved c saved", 1, []string{"a>abc"}, 3},
		"with another's edit between":  {"a saved merge b saved", 0, []string{">a", "ma>mab"}, 2},
		"as merged, not as first made": {"a saved b merge", 0, []string{">a", "ma>mab"}, 3},
		"a save that went unnoticed":   {"a b c", 1, []string{"a>abc"}, 4},
	} {
		kept, merges := newDevice().do(c.steps).replay(t, c.included)
		assert.Equal(t, c.merges, merges, name)
		assert.Len(t, kept.entries, c.entries, name)
		assert.Equal(t, c.included, kept.InBase, name)
	}
}

func TestAFailedMergeEndsTheReplay(t *testing.T) {
	d, declined := newDevice().do("a saved merge b saved"), errors.New("declined")
	for _, failing := range []string{"a", "mab"} {
		_, _, _, err := d.Replay(0, Edit{}, Text{}, func(_, mine, _ string) (string, error) {
			return "", map[string]error{failing: declined}[mine]
		})
		require.ErrorIs(t, err, declined)
	}
}

func TestAJournalWithNoEntriesLeftReplaysNothing(t *testing.T) {
	d := &device{Journal: Journal{lastEdit: 2, lastDropped: 2}}
	_, merges := d.replay(t, 1)
	assert.Empty(t, merges)
}

func TestIncludedIn(t *testing.T) {
	forgotten := func(d *device, date nostr.Timestamp, sessions ...ledger.Session) ledger.Ledger {
		return ledger.Ledger{Progress: ledger.Progress{Devices: []ledger.Device{{ID: d.device, Forgotten: date, Sessions: sessions}}}}
	}
	another := ledger.Session{ID: vault.RandomID(), Edit: 9}
	for name, c := range map[string]struct {
		steps     string
		forgotten nostr.Timestamp
		sessions  []ledger.Session
		want      uint64
	}{
		"another run's numbers":             {"a seal", 0, []ledger.Session{another}, 0},
		"sealed by the date":                {"a seal b seal c", 10, nil, 1},
		"not yet sealed":                    {"a restart", 99, nil, 0},
		"perhaps sealed by a forgotten run": {"a restart b restart", 10, []ledger.Session{another}, 2},
		"made after that run":               {"a restart", 9, []ledger.Session{another}, 0},
	} {
		d := newDevice().do(c.steps)
		assert.Equal(t, c.want, d.IncludedIn(forgotten(d, c.forgotten, c.sessions...), ledger.Ledger{}), name)
	}
}

func TestNextProgress(t *testing.T) {
	d := newDevice().do("a")
	first := d.session
	d.do("restart b saved restart c")
	second, third := d.entries[1].session, d.session
	runsAfter := func(sessions ...ledger.Session) []ledger.Session {
		return d.NextProgress(ledger.Progress{}.With(ledger.Device{ID: d.device, Sessions: sessions}), 20).Of(d.device).Sessions
	}
	assert.Equal(t, []ledger.Session{{ID: third, Edit: 3, Date: 20}}, runsAfter(), "what the base has is not listed anew")

	d.InBase = 0
	wentOn := ledger.Session{ID: first, Edit: 7, Date: 15}
	want := []ledger.Session{wentOn, {ID: second, Edit: 2, Date: 20}, {ID: third, Edit: 3, Date: 20}}
	assert.Equal(t, want, runsAfter(wentOn), "a run that went on after this state keeps its count")
}

func TestAJournalThatContradictsItselfIsRejected(t *testing.T) {
	for name, damage := range map[string]func(*Journal){
		"an entry of no edit":  func(j *Journal) { j.entries[1].from = 2 },
		"entries out of order": func(j *Journal) { j.entries[0].to = 3 },
		"a splice too wide":    func(j *Journal) { j.entries[1].toBefore.tail = 9 },
		"another last text":    func(j *Journal) { j.after = "" },
	} {
		d := newDevice().do("a b")
		_, whole := codec.Encode(d.CodeEntries)
		damage(&d.Journal)
		_, damaged := codec.Encode(d.CodeEntries)
		assert.True(t, whole && !damaged, name)
	}
}

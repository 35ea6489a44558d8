package nip68_test

import (
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// knowledge is what a device or a version knows of each guest. It never reads a tag.
type knowledge map[string]guestRecord

type guestRecord struct {
	moves     int  // out of the document and back in: odd is out
	revoked   bool // and not only delisted
	wasEditor bool
}

func (g guestRecord) isOut() bool { return g.moves%2 == 1 }

func (k knowledge) remove(pubkey string, revoked bool) {
	k[pubkey] = guestRecord{k[pubkey].moves | 1, revoked, k[pubkey].wasEditor}
}

func (k knowledge) admit(pubkey string) (moves int) {
	k[pubkey] = guestRecord{moves: (k[pubkey].moves + 1) &^ 1, wasEditor: k[pubkey].wasEditor}
	return k[pubkey].moves
}

func (k knowledge) trust(pubkey string) {
	k[pubkey] = guestRecord{k[pubkey].moves, k[pubkey].revoked, true}
}

func (k knowledge) learn(other knowledge) {
	for pubkey, theirs := range other {
		mine := k[pubkey]
		moves := max(mine.moves, theirs.moves)
		revoked := mine.revoked && mine.moves == moves || theirs.revoked && theirs.moves == moves
		k[pubkey] = guestRecord{moves, revoked, mine.wasEditor || theirs.wasEditor}
	}
}

func (k knowledge) revokedEditors() (pubkeys []string) {
	for _, guest := range invitees {
		if g := k[guest.Public]; g.revoked && g.wasEditor {
			pubkeys = append(pubkeys, guest.Public)
		}
	}
	return pubkeys
}

type publication struct {
	*nostr.Event
	knew      knowledge
	byReplica bool
	lines     []string
	removals  []removal // that it descends from
}

// A removal that is not sealed yet also ends a stay that its device has not heard of.
type removal struct {
	name, pubkey string
	revoked      bool
}

type invitation struct {
	nip68.Member
	moves int
}

// memory is what a device answers for. Resuming from an older state takes it back too.
type memory struct {
	knows                          knowledge
	written, erased, perhapsErased []string
	invitations                    []invitation
	removals, unsealed             []removal
	leaked                         []string // viewing keys that it has rotated away
}

func (m memory) clone() memory {
	return memory{
		maps.Clone(m.knows), slices.Clone(m.written), slices.Clone(m.erased), m.perhapsErased,
		slices.Clone(m.invitations), slices.Clone(m.removals), slices.Clone(m.unsealed), slices.Clone(m.leaked),
	}
}

func (m *memory) remove(r removal) {
	m.knows.remove(r.pubkey, r.revoked)
	m.removals, m.unsealed = append(m.removals, r), append(m.unsealed, r)
}

func (m *memory) invite(member nip68.Member) {
	m.invitations = append(m.invitations, invitation{member, m.knows.admit(member.PubKey)})
	m.unsealed = slices.DeleteFunc(m.unsealed, func(r removal) bool { return r.pubkey == member.PubKey })
}

func (m *memory) receive(versions []*publication) {
	for _, p := range versions {
		m.knows.learn(p.knew)
		m.unsealed = slices.DeleteFunc(m.unsealed, func(r removal) bool { return slices.Contains(p.removals, r) })
	}
	for _, r := range m.unsealed {
		if !m.knows[r.pubkey].isOut() {
			m.knows.remove(r.pubkey, r.revoked)
		}
	}
}

func (w *world) checkOutcome() {
	final := w.find(w.devices[0].newest)
	known := knowledge{}
	for _, d := range w.devices {
		require.Equal(w, final.lines, linesOf(d.Document().Content))
		known.learn(d.knows)
		requireShutOut(w, final.Event, d.leaked...)
	}
	for _, guest := range invitees {
		if known[guest.Public].isOut() {
			require.NotContains(w, nip68.MemberKeys(final.Event), guest.Public)
		}
	}
	if w.dropsTag {
		return
	}

	for _, d := range w.devices {
		own := slices.DeleteFunc(slices.Clone(final.lines), func(line string) bool { return !slices.Contains(d.written, line) })
		require.Equal(w, append([]string{}, d.written...), own, "each edit once, in order")
		for _, line := range d.written {
			require.NotNil(w, final.Tags.FindWithValue("t", line), line)
		}
		for _, line := range d.erased {
			require.NotContains(w, final.lines, line)
			require.Nil(w, final.Tags.FindWithValue("t", line), line)
		}
		for _, i := range d.invitations {
			if i.moves == known[i.PubKey].moves {
				guest := invitees[slices.IndexFunc(invitees, func(key kit.Key) bool { return key.Public == i.PubKey })]
				read := readByTheDraft(w, final.Event, guest, true)
				require.GreaterOrEqual(w, read.role, i.Role, "%s invited %.4s", d.name, i.PubKey)
				require.Equal(w, final.lines, linesOf(read.content))
			}
		}
	}
}

// checkSecrecy tries every viewing key that a guest was ever given on every version
// that a replica wrote knowing of their removal. For the editing key, see trustAgain.
func (w *world) checkSecrecy() {
	for _, guest := range invitees {
		held := map[string]bool{}
		for _, p := range w.published {
			if read := readByTheDraft(w, p.Event, guest, true); read.role == nip68.Viewer {
				held[read.key] = true
			}
		}
		for _, p := range w.published {
			if p.byReplica && p.knew[guest.Public].revoked {
				require.NotContains(w, nip68.MemberKeys(p.Event), guest.Public)
				for key := range held {
					_, err := decrypt(p.Content, key, p.PubKey)
					require.Error(w, err, "%.4s reads %.4s", guest.Public, p.ID)
				}
			}
		}
	}
}

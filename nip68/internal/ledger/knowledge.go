package ledger

import (
	"cmp"
	"maps"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// Knowledge is what one replica knows: all that the versions it received have told,
// whether they won or lost, and what its user has decided.
type Knowledge struct {
	Rotations uint64
	Members   Members
}

// Learn takes in v, and reports whether that brought a removal, a return or a
// rotation. It also corrects v, and the version that the replica builds on, where
// one shows what the other has lost. hasOurKey says that v has the viewing key
// which the replica means to go on with.
func (k *Knowledge) Learn(v, base *Version, hasOurKey bool) (news bool) {
	v.Origin.shareEarliest(&base.Origin)
	news, k.Rotations = v.Rotations > k.Rotations, max(k.Rotations, v.Rotations)
	isFull, listsRemoved := len(k.Members) > MaxMembers, false
	for id := range v.Members {
		mine, known := k.Members[id]
		if isFull && !known {
			continue // nothing more will be sealed
		}
		theirs := v.restoreReturns(id, mine)
		news = news || theirs.isAheadOf(mine)
		k.Members[id] = mine.join(theirs)
		if theirs.Returns > mine.Returns {
			base.restoreReturns(id, theirs)
		}
		listsRemoved = listsRemoved || mine.IsOut() && theirs.has(listed)
	}
	if listsRemoved && hasOurKey {
		k.Rotations, news = min(k.Rotations+1, codec.MaxCount), true // so that no version with that key is safe
	}
	inVersion, inBase := k.inferRemovals(v), k.inferRemovals(base)
	return news || inVersion || inBase
}

// restoreReturns returns a member's entry in v. The count of their returns is lost
// when a program drops the tag, so a return from before then is taken to be in v.
func (v *Version) restoreReturns(id vault.ID, known Member) Member {
	m, ok := v.Members[id]
	if ok && m.Returns < known.Returns && known.firstListed != 0 && IsBy(known.firstListed, v.Origin.Earliest) {
		m.Returns, m.firstListed = known.Returns, known.firstListed
		v.Members[id] = m
	}
	return m
}

// inferRemovals finds the members whom another program must have removed on the way
// to v, though no tag shows it: they were listed before that program saved, and are
// gone. Its stale save looks the same, unless they are known to have been invited
// after the version that it started from. A public document's final version lists
// nobody, and removes nobody.
func (k *Knowledge) inferRemovals(v *Version) (found bool) {
	saved := v.Origin.Date
	if v.Altered {
		saved = v.Date
	}
	if saved <= 0 || !v.listsAnyone(listed) {
		return false
	}
	for id, m := range k.Members {
		listedBefore := m.firstListed != 0 && m.firstListed < saved
		invitedLater := m.has(invitedByReplica) && !IsBy(m.firstListed, v.Origin.Earliest)
		if listedBefore && !invitedLater && !m.IsOut() && !v.Members[id].has(listed) {
			m = m.Removed(m.passesForEditor())
			k.Members[id], v.Members[id], v.KeyIsSafe, found = m, m, false, true
		}
	}
	return found
}

// NeedsFork reports whether any member does.
func (k *Knowledge) NeedsFork() bool {
	for _, m := range k.Members {
		if m.NeedsFork() {
			return true
		}
	}
	return false
}

// IsAheadOf reports whether l lacks a removal, a return or a rotation.
func (k *Knowledge) IsAheadOf(l Ledger) bool {
	for id, m := range k.Members {
		if m.IsOut() || m.Returns > 0 {
			if theirs := l.Members[id]; m.isAheadOf(theirs) || theirs.has(listed) && m.Overrules(theirs) {
				return true
			}
		}
	}
	return k.Rotations > l.Rotations
}

// NextMembers returns the members for a replica's version of that date, which follows base.
func (k *Knowledge) NextMembers(base Members, listings []Listing, date nostr.Timestamp) Members {
	next := maps.Clone(k.Members)
	for _, l := range listings {
		m, before := next[l.ID], base[l.ID]
		if before.Returns != m.Returns {
			before = Member{}
		}
		if before.has(listedAsEditor) {
			m.marks |= listedAsEditor
			l.Role = cmp.Or(l.Role, Editor) // their wrap may be unread
		} else if l.Role == Editor {
			m.marks |= promotedByReplica
		}
		if !before.has(listed) {
			m.marks |= invitedByReplica
		}
		next[l.ID] = m.listedAs(l.Role, date)
	}
	return next
}

// Sealed takes in the ledger that the replica itself has written.
func (k *Knowledge) Sealed(l Ledger) {
	k.Rotations = l.Rotations
	for id, m := range l.Members {
		k.Members[id] = k.Members[id].join(m)
	}
}

package ledger

import (
	"cmp"
	"maps"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/codec"
)

// Knowledge is what one replica knows: all that the versions it received have told,
// whether they won or lost, and what its user has decided.
type Knowledge struct {
	Rotations uint64
	Members   Members
}

// Learned is the result of [Knowledge.Learn].
type Learned struct {
	// Version and Base are copies of the arguments, each corrected where the other, or
	// earlier knowledge, shows what it lost when another program dropped the tag.
	Version, Base Version
	// AccessChanged means that a removal, a readmission or a rotation came to light.
	AccessChanged bool
}

// Learn adds what v tells to k. base is the version that the replica builds on, and
// hasOurKey says that v has the viewing key which the replica means to go on with.
func (k *Knowledge) Learn(v, base Version, hasOurKey bool) Learned {
	v, base = v.clone(), base.clone()
	v.Origin.shareEarliest(&base.Origin)

	// This must be asked before v's own removals are known.
	leaksOurKey := hasOurKey && k.hasRemovedAnyoneListedIn(v)
	rotated := k.learnRotations(v.Rotations, leaksOurKey)
	membersChanged := k.learnMembers(&v, &base)
	removedInVersion := k.inferRemovals(&v)
	removedInBase := k.inferRemovals(&base)
	return Learned{Version: v, Base: base, AccessChanged: rotated || membersChanged || removedInVersion || removedInBase}
}

func (k *Knowledge) hasRemovedAnyoneListedIn(v Version) bool {
	for id, m := range v.Members {
		if m.has(listed) && k.Members[id].IsOut() {
			return true
		}
	}
	return false
}

// learnRotations reports whether the viewing key must be replaced. A leak counts as one
// more rotation, so that no replica finds a version with the leaked key safe.
func (k *Knowledge) learnRotations(inVersion uint64, leaked bool) bool {
	rotated := inVersion > k.Rotations
	k.Rotations = max(k.Rotations, inVersion)
	if leaked {
		k.Rotations = min(k.Rotations+1, codec.MaxCount)
	}
	return rotated || leaked
}

// learnMembers reports whether v told of a removal or a readmission. It restores the
// counts of readmissions that v or base has lost.
func (k *Knowledge) learnMembers(v, base *Version) (changed bool) {
	isFull := len(k.Members) > MaxMembers
	for id := range v.Members {
		mine, known := k.Members[id]
		if isFull && !known {
			continue // nothing more will be sealed
		}
		theirs := v.restoreReadmissions(id, mine)
		changed = changed || theirs.isAheadOf(mine)
		k.Members[id] = mine.join(theirs)
		if theirs.Readmissions > mine.Readmissions {
			base.restoreReadmissions(id, theirs)
		}
	}
	return changed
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

// IsAheadOf reports whether l lacks a removal, a readmission or a rotation.
func (k *Knowledge) IsAheadOf(l Ledger) bool {
	for id, m := range k.Members {
		if m.IsOut() || m.Readmissions > 0 {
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
		if before.Readmissions != m.Readmissions {
			before = Member{}
		}
		if before.has(listedAsEditor) {
			m.flags |= listedAsEditor
			l.Role = cmp.Or(l.Role, Editor) // their key tag may be unread
		} else if l.Role == Editor {
			m.flags |= promotedByReplica
		}
		if !before.has(listed) {
			m.flags |= invitedByReplica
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

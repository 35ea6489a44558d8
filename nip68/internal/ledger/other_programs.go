package ledger

import (
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// This file infers what a program without a replica did to a document. Such a program
// never updates the replica's tag, and leaves one of two kinds of version.
//
// If it carries the tag along, the tag describes an earlier version. The hashes in the tag
// show whether the viewing key or the members have changed since (compareWithEvent), and
// the event's own list shows who was added or removed (Relist).
//
// If it drops the tag, only dates are left. The version becomes an Origin, which is assumed
// to include what was sealed before it. So earlier readmissions still count (restoreReadmissions),
// and earlier members whom it lacks were removed (inferRemovals).

// compareWithEvent takes the hashes of the viewing key and the key tags that v's event has.
func (v *Version) compareWithEvent(viewingKey, keyTags vault.ID) {
	if !v.Tagged {
		date := max(v.Date, 0)
		v.Members, v.Origin = Members{}, Origin{Earliest: date, Date: date}
	}
	v.Altered, v.KeyIsSafe = v.KeyTags != keyTags, v.ViewingKey == viewingKey
	if !v.KeyIsSafe && v.ViewingKey != (vault.ID{}) { // any older version may have the key that was replaced
		v.Rotations = min(v.Rotations+1, codec.MaxCount)
	}
	v.ViewingKey = viewingKey
}

// Relist brings an altered version in step with the members that its event lists.
func (v *Version) Relist(listings []Listing, known Members) {
	present := map[vault.ID]bool{}
	for _, l := range listings {
		present[l.ID] = true
		v.Members[l.ID] = v.Members[l.ID].listedAs(l.Role, max(v.Date, 0))
	}
	for id, m := range v.Members {
		switch {
		case len(listings) == 0: // a public document's final version, which removes nobody
			m.flags &^= aboutOneVersion
		case m.has(listed) && !present[id]:
			m, v.KeyIsSafe = m.Removed(m.has(listedAsEditor) || m.join(known[id]).passesForEditor()), false
		}
		v.Members[id] = m
	}
}

// An Origin is the last version without a tag that a version descends from.
//
// Nothing says which edits that one had, so it may have any that were sealed by its
// date. But a replica seals no editor's key tag without marking it. If two versions
// share an unmarked one, no replica has saved on the way to either since that key tag
// was written, and the earlier date holds for both. This is how edits survive a
// stale save from the time before a document had a replica.
type Origin struct {
	UnmarkedKeyTag vault.ID        // the first, of an editor
	Earliest, Date nostr.Timestamp // of any untagged version with that key tag, and its own
}

func (o *Origin) shareEarliest(other *Origin) {
	if o.UnmarkedKeyTag == other.UnmarkedKeyTag && o.UnmarkedKeyTag != (vault.ID{}) {
		o.Earliest = min(o.Earliest, other.Earliest)
		other.Earliest = o.Earliest
	}
}

// restoreReadmissions returns a member's entry in v. The count of their readmissions is lost
// when a program drops the tag, so a readmission from before then is assumed to be in v.
func (v *Version) restoreReadmissions(id vault.ID, known Member) Member {
	m, ok := v.Members[id]
	if ok && m.Readmissions < known.Readmissions && known.firstListed != 0 && OnOrBefore(known.firstListed, v.Origin.Earliest) {
		m.Readmissions, m.firstListed = known.Readmissions, known.firstListed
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
		invitedLater := m.has(invitedByReplica) && !OnOrBefore(m.firstListed, v.Origin.Earliest)
		if listedBefore && !invitedLater && !m.IsOut() && !v.Members[id].has(listed) {
			m = m.Removed(m.passesForEditor())
			k.Members[id], v.Members[id], v.KeyIsSafe, found = m, m, false, true
		}
	}
	return found
}

// passesForEditor reports whether another program that removed them can be assumed to
// have known that they were an editor. It may have missed a replica's promotion.
func (m Member) passesForEditor() bool {
	return m.has(hadEditingKey) && (!m.has(promotedByReplica) || !m.has(wasViewer))
}

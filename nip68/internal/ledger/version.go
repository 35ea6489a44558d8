package ledger

import (
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// A Version has the ledger that a replica would have written for an event, even if
// another program sealed it.
type Version struct {
	Ledger
	Date    nostr.Timestamp
	Tagged  bool
	Altered bool // another program changed its members, or may have; see Relist
	// KeyIsSafe means that a replica chose the viewing key, and that nobody whom
	// the version has left out since was given it.
	KeyIsSafe bool
}

// An Origin is the last version without a tag that a version descends from.
//
// Nothing says which edits that one had, so it may have any that were sealed by its
// date. But a replica seals no editor's wrap without marking it. If two versions
// share an unmarked one, no replica has saved on the way to either since that wrap
// was written, and the earlier date holds for both. This is how edits survive a
// stale save from the time before a document had a replica.
type Origin struct {
	UnmarkedWrap   vault.ID        // the first, of an editor
	Earliest, Date nostr.Timestamp // of any untagged version with that wrap, and its own
}

func (o *Origin) shareEarliest(other *Origin) {
	if o.UnmarkedWrap == other.UnmarkedWrap && o.UnmarkedWrap != (vault.ID{}) {
		o.Earliest = min(o.Earliest, other.Earliest)
		other.Earliest = o.Earliest
	}
}

// Read takes a verified event, and the hashes of the viewing key and wraps that it has.
func Read(editors vault.Vault, evt *nostr.Event, viewingKey, wraps vault.ID) Version {
	v := Version{Date: evt.CreatedAt}
	if v.Ledger, v.Tagged = fromTag(editors, evt); !v.Tagged {
		date := max(v.Date, 0)
		v.Members, v.Origin = Members{}, Origin{Earliest: date, Date: date}
	}
	v.Altered, v.KeyIsSafe = v.Wraps != wraps, v.ViewingKey == viewingKey
	if !v.KeyIsSafe && v.ViewingKey != (vault.ID{}) { // any older version may have the key that was replaced
		v.Rotations = min(v.Rotations+1, codec.MaxCount)
	}
	v.ViewingKey = viewingKey
	return v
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
			m.marks &^= aboutOneVersion
		case m.has(listed) && !present[id]:
			m, v.KeyIsSafe = m.Removed(m.has(listedAsEditor) || m.join(known[id]).passesForEditor()), false
		}
		v.Members[id] = m
	}
}

// IsFinal reports whether l lists no editor.
func (l Ledger) IsFinal() bool { return !l.listsAnyone(listedAsEditor) }

func (l Ledger) listsAnyone(as marks) bool {
	for _, m := range l.Members {
		if m.has(as) {
			return true
		}
	}
	return false
}

// UntrackedUntil returns the date up to which l may have a device's edits without
// saying so, or zero.
func (l Ledger) UntrackedUntil(device vault.ID) nostr.Timestamp {
	return max(l.Progress.Of(device).Forgotten, l.Origin.Earliest)
}

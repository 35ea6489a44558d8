package ledger

import (
	"maps"

	"github.com/nbd-wtf/go-nostr"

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

// Read takes a verified event, and the hashes of the viewing key and key tags that it has.
func Read(editors vault.Vault, evt *nostr.Event, viewingKey, keyTags vault.ID) Version {
	v := Version{Date: evt.CreatedAt}
	v.Ledger, v.Tagged = fromTag(editors, evt)
	v.compareWithEvent(viewingKey, keyTags)
	return v
}

func (v Version) clone() Version {
	v.Members = maps.Clone(v.Members)
	return v
}

// IsFinal reports whether l lists no editor.
func (l Ledger) IsFinal() bool { return !l.listsAnyone(listedAsEditor) }

func (l Ledger) listsAnyone(as flags) bool {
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

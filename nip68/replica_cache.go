package nip68

import (
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/ledger"
)

// A cachedVersion is the last version that the replica sealed, with what it was made
// from. Next returns it again, so that a retry publishes the same event.
//
// Code that changes the replica does not have to clear it. Whoever uses it calls
// dropStaleCache first, which compares those inputs with the present ones.
type cachedVersion struct {
	event   *nostr.Event // nil if there is none
	inputs  sealInputs
	keyTags []keyTag
	known   ledger.Ledger
}

// sealInputs holds the inputs of a version that can be compared with ==.
type sealInputs struct {
	baseID     string
	lastEdit   uint64
	nextDate   nostr.Timestamp
	encrypted  bool
	exposedKey string
}

func (r *Replica) sealInputs() sealInputs {
	return sealInputs{r.base.id, r.journal.LastEdit(), r.doc.nextDate, r.doc.encrypted, r.doc.exposedKey}
}

// cache records that evt is the version for the replica as it stands.
func (r *Replica) cache(evt *nostr.Event) {
	known := ledger.Ledger{Rotations: r.known.Rotations, Members: maps.Clone(r.known.Members)}
	r.cached = cachedVersion{event: evt, inputs: r.sealInputs(), keyTags: r.doc.keyTags, known: known}
}

// dropStaleCache alone decides whether the cached version may still be published. A
// stale one may lack an edit, be readable by a removed viewer, or be in the clear.
func (r *Replica) dropStaleCache() {
	if r.cached.inputs != r.sealInputs() || !sameKeyTags(r.cached.keyTags, r.doc.keyTags) || r.known.IsAheadOf(r.cached.known) {
		r.cached = cachedVersion{}
	}
}

func sameKeyTags(a, b []keyTag) bool {
	return slices.EqualFunc(a, b, func(a, b keyTag) bool { return slices.Equal(a.tag, b.tag) })
}

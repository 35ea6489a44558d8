package nip68

import (
	"cmp"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/payload"
)

// An origin is the last version without a tag that a version descends from.
//
// Nothing says which edits that one had, so it may have any that were sealed by its
// date. But a replica seals no editor's wrap without marking it. If two versions
// share an unmarked one, no replica has saved on the way to either since that wrap
// was written, and the earlier date holds for both. This is how edits survive a
// stale save from the time before a document had a replica.
type origin struct {
	witness          shortID // of its first unmarked editor's wrap
	earliest, latest nostr.Timestamp
}

func (o *origin) compareNotes(other *origin) {
	if o.witness == other.witness && o.witness != (shortID{}) {
		o.earliest = min(o.earliest, other.earliest)
		other.earliest = o.earliest
	}
}

// witness needs the roles in d known.
func (v vault) witness(d *Document) shortID {
	if i := slices.IndexFunc(d.wraps, v.needsMark); i >= 0 {
		return v.hash(d.wraps[i].payload())
	}
	return shortID{}
}

// marked ends a nonce with the hash of the rest. To others it still looks random.
func (v vault) marked(nonce [32]byte) [32]byte {
	const random = len(nonce) - len(shortID{})
	mark := v.hash(string(nonce[:random]))
	copy(nonce[random:], mark[:])
	return nonce
}

func (v vault) needsMark(w wrap) bool {
	if w.role != Editor {
		return false
	}
	nonce := payload.Nonce(w.payload())
	return nonce != v.marked(nonce)
}

// markEditors can pass over unread wraps, which come from a version that a replica sealed.
func (v vault) markEditors(d *Document) error {
	if !slices.ContainsFunc(d.wraps, v.needsMark) {
		return nil
	}
	wraps, failures := slices.Clone(d.wraps), make([]error, len(d.wraps))
	onAllCores(len(wraps), func(i int) {
		if v.needsMark(wraps[i]) {
			failures[i] = wraps[i].writeWithNonce(d.editing, d.editing, v.marked(payload.NewNonce()))
		}
	})
	d.wraps = wraps
	return cmp.Or(failures...)
}

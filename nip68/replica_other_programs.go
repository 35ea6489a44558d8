package nip68

import (
	"cmp"
	"slices"

	"github.com/nostracl/nostracl/internal/payload"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
)

// This file collects, from the key tags, the evidence of what a program without a replica did.
// internal/ledger/other_programs.go explains the cases, and decides them.

// inferOtherProgram completes v from d, which was opened from the same event.
func (r *Replica) inferOtherProgram(v *ledger.Version, d *Document) {
	if v.Altered {
		d.learnRolesOf(func(string) bool { return true })
		r.doc.learnFrom(d) // a relay that lags will send it again
		v.Relist(r.listings(d), r.known.Members)
	}
	if !v.Tagged {
		if i := slices.IndexFunc(d.keyTags, r.needsMark); i >= 0 {
			v.Origin.UnmarkedKeyTag = r.vault.Hash(d.keyTags[i].payload())
		}
	}
}

// needsMark reports whether w is known to be an editor's, and has not been through a replica.
func (r *Replica) needsMark(w keyTag) bool {
	if w.role != Editor {
		return false
	}
	nonce := payload.Nonce(w.payload())
	return nonce != r.vault.Mark(nonce)
}

// markEditors can skip unread key tags, which come from a version that a replica
// sealed. For what the marks are for, see [ledger.Origin].
func (r *Replica) markEditors(d *Document) error {
	if !slices.ContainsFunc(d.keyTags, r.needsMark) {
		return nil
	}
	keyTags, failures := slices.Clone(d.keyTags), make([]error, len(d.keyTags))
	onAllCores(len(keyTags), func(i int) {
		if r.needsMark(keyTags[i]) {
			failures[i] = keyTags[i].writeWithNonce(d.editing, d.editing, r.vault.Mark(payload.NewNonce()))
		}
	})
	d.keyTags = keyTags
	return cmp.Or(failures...)
}

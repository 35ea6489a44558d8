package nip68

import (
	"cmp"
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// learnFromAll takes versions newest first, and returns what read makes of the newest.
// Their removals and their encryption apply to the document at once, since a version
// that lost a race is never adopted, and adopting the newest may fail.
func (r *Replica) learnFromAll(versions []*nostr.Event) (newest version, opened *Document, err error) {
	before, accessChanged := maps.Clone(r.known.Members), false
	for _, evt := range slices.Backward(versions) {
		newest, opened, err = r.read(evt)
		if r.learn(&newest) {
			accessChanged = true
			r.doc.exposeKey(r.doc.viewing.Public())
		}
		r.doc.encrypted = r.doc.encrypted || newest.encrypted
		r.forgetRemovalsSealedIn(newest)
	}
	r.repeatUnsealedRemovals()
	if accessChanged || r.known.NeedsFork() {
		r.rememberRemovedIn(versions)
	}
	if accessChanged {
		err = cmp.Or(err, r.dropRemovedSince(before))
	}
	return newest, opened, err
}

// learn corrects v and the base, and reports whether a removal, a readmission or a
// rotation came to light.
func (r *Replica) learn(v *version) (accessChanged bool) {
	learned := r.known.Learn(v.Version, r.base.Version, r.keepsKey(v.ViewingKey))
	v.Version, r.base.Version = learned.Version, learned.Base
	return learned.AccessChanged
}

// forgetRemovalsSealedIn finds the removals that an earlier session sealed after it had
// stored its state. Others have seen those, so a readmission may overrule them.
func (r *Replica) forgetRemovalsSealedIn(v version) {
	if len(r.unsealedRemovals) == 0 {
		return
	}
	included := r.journal.IncludedIn(v.Ledger, r.base.Ledger)
	r.unsealedRemovals = slices.DeleteFunc(r.unsealedRemovals, func(own unsealedRemoval) bool { return own.edit <= included })
}

// repeatUnsealedRemovals overrules the readmissions that were made without knowing of them.
func (r *Replica) repeatUnsealedRemovals() {
	for _, own := range r.unsealedRemovals {
		if known := r.known.Members[own.member]; !known.IsOut() {
			r.known.Members[own.member] = known.Removed(own.editor)
		}
	}
}

func (r *Replica) rememberRemovedIn(versions []*nostr.Event) {
	r.rememberRemoved(r.doc.MemberKeys())
	for _, evt := range versions {
		r.rememberRemoved(MemberKeys(evt))
	}
}

// dropRemovedSince takes removed members out of the document. That includes anyone who
// was readmitted since, because the document still has the role from before their removal.
func (r *Replica) dropRemovedSince(before ledger.Members) error {
	return r.dropMembers(r.doc, func(id vault.ID) bool {
		known := r.known.Members[id]
		return known.IsOut() || known.Readmissions > max(before[id].Readmissions, r.base.Members[id].Readmissions)
	})
}

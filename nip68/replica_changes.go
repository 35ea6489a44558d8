package nip68

import (
	"errors"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/journal"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/tagset"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// An unsealedRemoval is a Revoke or Delist that this run has not sealed. An earlier run
// may have, after it stored its state; the number of the edit shows that.
type unsealedRemoval struct {
	member vault.ID
	editor bool
	edit   uint64
}

// begin opens every call: the user may have changed the document since the last.
func (r *Replica) begin() error {
	switch {
	case r.noted.role != Editor:
		return ErrReadOnly
	case r.doc.editing.Public() != r.noted.editing.Public():
		return errors.New("nip68: the replica's document was overwritten with another; a fork needs a replica of its own")
	}
	r.noteChanges()
	return nil
}

// note takes the document as it stands for unchanged.
func (r *Replica) note() {
	tags := r.noted.Tags
	if !tagset.Equal(tags, r.doc.Tags) {
		tags = tagset.Clone(r.doc.Tags)
	}
	r.doc.removals, r.doc.replica = nil, r
	r.noted = *r.doc
	r.noted.Tags = tags
}

// noteChanges turns what the user has done into one more edit.
func (r *Replica) noteChanges() {
	d, was := r.doc, &r.noted
	if d.Tags.Find(ledger.TagName) != nil {
		d.Tags = ledger.WithoutTag(d.Tags)
	}
	// Seal would put the d tag back, and leaving it out would then be a change each time.
	if i := slices.IndexFunc(was.Tags, isDTag); i >= 0 && nostr.IsAddressableKind(d.address.Kind) && !slices.ContainsFunc(d.Tags, isDTag) {
		d.Tags = slices.Insert(slices.Clone(d.Tags), min(i, len(d.Tags)), slices.Clone(was.Tags[i]))
	}
	if len(r.openers) == 0 {
		r.openers = d.knownEditors()
	}

	var grants []journal.Grant
	if len(d.removals) > 0 || !sameWraps(was.wraps, d.wraps) {
		grants = r.noteMembers()
	}
	if d.Content != was.Content || !tagset.Equal(d.Tags, was.Tags) || len(grants) > 0 || len(d.removals) > 0 {
		r.journal.Add(journal.Edit{Before: textOf(was), After: textOf(d), Grants: grants}, max(d.nextDate, 0))
		r.grants = r.validGrants(slices.Concat(r.grants, grants))
	}
	r.note()
}

// noteMembers enters removals and returns in what the replica knows, and returns the grants.
func (r *Replica) noteMembers() (grants []journal.Grant) {
	d, was := r.doc, &r.noted
	oldKey, revocations := was.viewing.Public(), 0
	for pubkey, removal := range d.removals {
		id := r.vault.Hash(pubkey)
		known := r.known.Members[id]
		if known.IsOut() {
			known = known.Returned() // granted and removed again
		}
		if !known.HadEditingKey() {
			d.exposeKey(oldKey) // a viewer, whose promotion was never sealed
		}
		r.known.Members[id] = known.Removed(removal.role == Editor)
		r.unsealedRemovals = append(r.unsealedRemovals, unsealedRemoval{id, removal.role == Editor, r.journal.LastEdit() + 1})
		if r.removedKeys[pubkey] = true; removal.role != Editor {
			revocations++
		}
	}
	// A revocation is no rotation: whichever version has it has a new key too.
	if oldKey != "" && !d.isViewingKey(oldKey) && revocations == 0 {
		r.unsealedRotation = true
	}

	disputes := findDisputes(was, d, was)
	for _, pubkey := range d.MemberKeys() {
		m := disputes[pubkey]
		if m.grant().Role == 0 {
			continue
		}
		id := r.vault.Hash(pubkey)
		if known := r.known.Members[id]; known.IsOut() || m.mine.Role < m.base.Role {
			r.known.Members[id] = known.Returned()
			r.unsealedRemovals = slices.DeleteFunc(r.unsealedRemovals, func(own unsealedRemoval) bool { return own.member == id })
			d.exposeKey(d.viewing.Public()) // it opens what was written while they were out
		}
		grants = append(grants, journal.Grant{PubKey: pubkey, Relay: m.mine.Relay, Role: ledger.Role(m.mine.Role), Returns: r.known.Members[id].Returns})
	}
	return grants
}

func (d *Document) knownEditors() []wrap {
	return slices.DeleteFunc(slices.Clone(d.wraps), func(w wrap) bool { return w.role != Editor || !d.isMemberKey(w.member()) })
}

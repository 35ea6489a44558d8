package nip68

import (
	"errors"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/nip68/internal/journal"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/tagset"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// An unsealedRemoval is a Revoke or Delist that this session has not sealed. An earlier session
// may have, after it stored its state; the number of the edit shows that.
type unsealedRemoval struct {
	member vault.ID
	editor bool
	edit   uint64
}

// begin opens every call: the user may have changed the document since the last.
func (r *Replica) begin() error {
	switch {
	case r.snapshot.role != Editor:
		return ErrReadOnly
	case r.doc.editing.Public() != r.snapshot.editing.Public():
		return errors.New("nip68: the replica's document was overwritten with another; a fork needs a replica of its own")
	}
	r.recordChanges()
	return nil
}

// takeSnapshot makes the document as it stands the one that later changes are compared with.
func (r *Replica) takeSnapshot() {
	tags := r.snapshot.Tags
	if !tagset.Equal(tags, r.doc.Tags) {
		tags = events.CloneTags(r.doc.Tags)
	}
	r.doc.removals, r.doc.replica = nil, r
	r.snapshot = *r.doc
	r.snapshot.Tags = tags
}

// recordChanges turns what the user has done into one more edit.
func (r *Replica) recordChanges() {
	d, was := r.doc, &r.snapshot
	if d.Tags.Find(ledger.TagName) != nil {
		d.Tags = ledger.WithoutTag(d.Tags)
	}
	// Seal would put the d tag back, and leaving it out would then be a change each time.
	if i := slices.IndexFunc(was.Tags, isDTag); i >= 0 && nostr.IsAddressableKind(d.address.Kind) && !slices.ContainsFunc(d.Tags, isDTag) {
		d.Tags = slices.Insert(slices.Clone(d.Tags), min(i, len(d.Tags)), slices.Clone(was.Tags[i]))
	}
	if len(r.stateKeyTags) == 0 {
		r.stateKeyTags = d.knownEditors()
	}

	var grants []journal.Grant
	if len(d.removals) > 0 || !sameKeyTags(was.keyTags, d.keyTags) {
		grants = r.recordMemberChanges()
	}
	if d.Content != was.Content || !tagset.Equal(d.Tags, was.Tags) || len(grants) > 0 || len(d.removals) > 0 {
		r.journal.Add(journal.Edit{Before: textOf(was), After: textOf(d), Grants: grants}, max(d.nextDate, 0))
		r.grants = r.validGrants(slices.Concat(r.grants, grants))
	}
	r.takeSnapshot()
}

// recordMemberChanges enters removals and readmissions in what the replica knows, and
// returns the grants.
func (r *Replica) recordMemberChanges() (grants []journal.Grant) {
	oldKey, anyRevoked := r.snapshot.viewing.Public(), false
	for pubkey, removal := range r.doc.removals {
		r.recordRemoval(pubkey, removal.role)
		anyRevoked = anyRevoked || removal.role != Editor
	}
	// A revocation is no rotation: whichever version has it has a new key too.
	if oldKey != "" && !r.doc.isViewingKey(oldKey) && !anyRevoked {
		r.unsealedRotation = true
	}
	for _, change := range changedMembers(&r.snapshot, r.doc) {
		grants = append(grants, r.recordGrant(change))
	}
	return grants
}

func (r *Replica) recordRemoval(pubkey string, role Role) {
	id := r.vault.Hash(pubkey)
	known := r.known.Members[id]
	if known.IsOut() {
		known = known.Readmitted() // granted and removed again
	}
	if !known.HadEditingKey() {
		r.doc.exposeKey(r.snapshot.viewing.Public()) // a viewer, whose promotion was never sealed
	}
	r.known.Members[id] = known.Removed(role == Editor)
	r.unsealedRemovals = append(r.unsealedRemovals, unsealedRemoval{id, role == Editor, r.journal.LastEdit() + 1})
	r.removedKeys[pubkey] = true
}

func (r *Replica) recordGrant(m memberChange) journal.Grant {
	id := r.vault.Hash(m.PubKey)
	// Grant does not demote, so a lower role means that they were removed in between.
	if known := r.known.Members[id]; known.IsOut() || m.Role < m.formerRole {
		r.known.Members[id] = known.Readmitted()
		r.unsealedRemovals = slices.DeleteFunc(r.unsealedRemovals, func(own unsealedRemoval) bool { return own.member == id })
		r.doc.exposeKey(r.doc.viewing.Public()) // it opens what was written while they were out
	}
	return journal.Grant{PubKey: m.PubKey, Relay: m.Relay, Role: ledger.Role(m.Role), Readmissions: r.known.Members[id].Readmissions}
}

// A memberChange is a member who is new, or has another role or relay hint than before.
type memberChange struct {
	Member
	formerRole Role
}

// changedMembers decrypts only the key tags of members for whom one has changed.
func changedMembers(before, after *Document) (changes []memberChange) {
	existed := make(map[keyTagText]bool, len(before.keyTags))
	for _, w := range before.keyTags {
		existed[w.text()] = true
	}
	rewritten := map[string]bool{}
	for _, w := range after.keyTags {
		if !existed[w.text()] {
			rewritten[w.member()] = true
		}
	}
	isRewritten := func(pubkey string) bool { return rewritten[pubkey] }
	after.learnRolesOf(isRewritten)
	before.learnFrom(after)
	before.learnRolesOf(isRewritten)

	former := before.membersByKey()
	for _, m := range after.members() {
		if rewritten[m.PubKey] && m.Role != 0 && m != former[m.PubKey] {
			changes = append(changes, memberChange{m, former[m.PubKey].Role})
		}
	}
	return changes
}

func (d *Document) knownEditors() []keyTag {
	return slices.DeleteFunc(slices.Clone(d.keyTags), func(w keyTag) bool { return w.role != Editor || !d.isMemberKey(w.member()) })
}

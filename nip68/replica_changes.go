package nip68

import (
	"errors"
	"slices"
)

// An ownRemoval is a Revoke or Delist that this run has not sealed. An earlier run
// may have, after it stored its state; the number of the edit shows that.
type ownRemoval struct {
	member shortID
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
	if !sameTags(tags, r.doc.Tags) {
		tags = cloneTags(r.doc.Tags)
	}
	r.doc.removals = nil
	r.noted = *r.doc
	r.noted.Tags = tags
}

// noteChanges turns what the user has done into one more edit.
func (r *Replica) noteChanges() {
	d, was := r.doc, &r.noted
	if d.Tags.Find(ledgerTagName) != nil {
		d.Tags = withoutLedger(d.Tags)
	}
	if len(r.owner) == 0 {
		r.owner = d.knownEditors()
	}

	var invitations []invitation
	if len(d.removals) > 0 || !slices.EqualFunc(was.wraps, d.wraps, func(a, b wrap) bool { return slices.Equal(a.tag, b.tag) }) {
		invitations, r.sealed = r.noteMembers(), nil
	}
	if d.encrypted != was.encrypted {
		r.sealed = nil
	}
	if d.Content != was.Content || !sameTags(d.Tags, was.Tags) || len(invitations) > 0 || len(d.removals) > 0 {
		r.lastEdit++
		r.journal = r.journal.with(edit{
			from: r.lastEdit - 1, to: r.lastEdit, run: r.run, earliest: max(d.nextDate, 0),
			oldTags: was.Tags, newTags: d.Tags, invitations: invitations,
		}, was.Content, d.Content).trimmed()
		r.invitations, r.sealed = r.standingInvitations(slices.Concat(r.invitations, invitations)), nil
	}
	r.note()
}

// noteMembers enters removals and returns in the roster, and returns the grants.
func (r *Replica) noteMembers() (invitations []invitation) {
	d, was := r.doc, &r.noted
	oldKey := was.viewing.Public()
	if oldKey != "" && !d.viewing.IsZero() && !d.isViewingKey(oldKey) && len(d.removals) == 0 {
		r.rotated = true
	}
	disputes := findDisputes(was, d, was)

	for pubkey, removal := range d.removals {
		id := r.vault.hash(pubkey)
		s := r.roster[id]
		if s.isOut() {
			s = s.nextStay() // granted and removed again
		}
		if !s.has(hasEditingKey) {
			d.exposeKey(oldKey) // a viewer, whose promotion was never sealed
		}
		r.roster[id] = s.removedAs(removal.role == Editor)
		r.removals = append(r.removals, ownRemoval{id, removal.role == Editor, r.lastEdit + 1})
	}
	for _, pubkey := range d.MemberKeys() {
		m := disputes[pubkey]
		if m.grant().Role == 0 {
			continue
		}
		id := r.vault.hash(pubkey)
		if s := r.roster[id]; s.isOut() || m.mine.Role < m.base.Role {
			r.roster[id] = s.nextStay()
			r.removals = slices.DeleteFunc(r.removals, func(own ownRemoval) bool { return own.member == id })
			d.exposeKey(d.viewing.Public()) // it opens what was written while they were out
		}
		invitations = append(invitations, invitation{m.mine, r.roster[id].stay})
	}
	return invitations
}

// standingInvitations keeps the last for each key, unless that has lapsed.
func (r *Replica) standingInvitations(all []invitation) (kept []invitation) {
	seen := map[string]bool{}
	for _, i := range slices.Backward(all) {
		if s := r.roster[r.vault.hash(i.PubKey)]; !seen[i.PubKey] && !s.isOut() && s.stay == i.stay {
			kept = append(kept, i)
		}
		seen[i.PubKey] = true
	}
	slices.Reverse(kept)
	return kept
}

func (d *Document) knownEditors() []wrap {
	return slices.DeleteFunc(slices.Clone(d.wraps), func(w wrap) bool { return w.role != Editor || !d.isMemberKey(w.member()) })
}

// exposeKey has the next version replace the viewing key, if that is still this one.
func (d *Document) exposeKey(pubkey string) {
	if d.isViewingKey(pubkey) {
		d.exposedKey = pubkey
	}
}

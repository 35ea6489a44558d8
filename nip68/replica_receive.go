package nip68

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// Receive takes whatever relays gave you or took from you, in any order. It passes
// over what [Newest] would. The document becomes the newest version, plus those of
// your changes that it lacks, and without anyone whom any version has removed.
//
// After these errors the document keeps your changes, and [Replica.Next] seals
// nothing. Both methods try again when called, with or without new versions.
//   - [ErrConflict]: have merge return the user's answer.
//   - [ErrNeedsFork]: someone who was revoked has had the editing key. Fork the
//     document, which no longer lists them. If you trust them, Grant them the role
//     of Editor instead, and then Delist them if you like.
//   - [ErrUndecryptable]: the newest version is damaged. Wait for a newer one, or Fork.
func (r *Replica) Receive(versions ...*nostr.Event) error {
	if err := r.begin(); err != nil {
		return err
	}
	versions = slices.DeleteFunc(slices.Clone(versions), func(evt *nostr.Event) bool { return evt != nil && evt.ID == r.base.id })
	if r.waiting != nil {
		versions = append(versions, r.waiting)
	}
	valid := slices.Collect(newestFirst(r.doc.address, versions))
	if len(valid) == 0 {
		return r.checkFork(nil)
	}

	defer r.note()
	newest, opened, unreadable := r.learnFromAll(valid)
	err := r.checkFork(valid)
	if r.base.id != "" && newerFirst(valid[0], &nostr.Event{ID: r.base.id, CreatedAt: r.base.date}) > 0 {
		return err
	}
	if err = cmp.Or(err, unreadable); err == nil {
		err = r.adopt(newest, opened)
	}
	if r.waiting = nil; err != nil {
		r.waiting = cloneEvent(valid[0])
	}
	return err
}

// learnFromAll takes versions newest first, and returns what read makes of the newest.
// What they tell applies to the document at once, since adopting may fail.
func (r *Replica) learnFromAll(versions []*nostr.Event) (v version, opened *Document, err error) {
	d, before, news := r.doc, maps.Clone(r.roster), false
	for _, evt := range slices.Backward(versions) {
		v, opened, err = r.read(evt)
		if r.learn(&v) {
			d.exposeKey(d.viewing.Public())
			news, r.sealed = true, nil
		}
		if v.encrypted && !d.encrypted {
			d.encrypted, r.sealed = true, nil
		}
		if len(r.removals) > 0 {
			included := r.includedIn(v)
			r.removals = slices.DeleteFunc(r.removals, func(own ownRemoval) bool { return own.edit <= included })
		}
	}
	for _, own := range r.removals {
		if s := r.roster[own.member]; !s.isOut() {
			r.roster[own.member] = s.removedAs(own.editor)
		}
	}
	if news {
		err = cmp.Or(err, r.dropMembers(d, func(id shortID) bool {
			s := r.roster[id]
			return s.isOut() || s.stay > max(before[id].stay, r.base.roster[id].stay)
		}))
	}
	return v, opened, err
}

// checkFork names the member if one of versions does; a roster has only hashes.
func (r *Replica) checkFork(versions []*nostr.Event) error {
	for id, s := range r.roster {
		if !s.needsFork() {
			continue
		}
		for _, evt := range versions {
			for _, pubkey := range MemberKeys(evt) {
				if r.vault.hash(pubkey) == id {
					return fmt.Errorf("%w: %s was revoked, but has been an editor", ErrNeedsFork, pubkey)
				}
			}
		}
		return fmt.Errorf("%w: someone who was revoked has been an editor", ErrNeedsFork)
	}
	return nil
}

// adopt makes v the base, all or nothing. next is v, opened.
func (r *Replica) adopt(v version, next *Document) error {
	next.encrypted, next.nextDate = r.doc.encrypted, laterDate(next.nextDate, r.doc.nextDate)
	if isSafe := v.vouches && !r.rotated && !r.isAheadOf(v) || r.isOwnSafeKey(v.viewing); !isSafe {
		next.exposeKey(next.viewing.Public())
	}
	if err := r.dropBarred(next, v); err != nil {
		return err
	}
	v.includes = r.includedIn(v)
	journal, invitations, err := r.replay(next, v)
	if err != nil {
		return err
	}
	if err := next.grantAgain(invitations); err != nil {
		return err
	}
	next.Tags = cloneTags(next.Tags)
	*r.doc = *next
	r.base, r.journal, r.invitations, r.sealed = v, journal.trimmed(), invitations, nil
	return nil
}

// dropBarred takes out of d, which was opened from v, the wraps that must not be sealed again.
func (r *Replica) dropBarred(d *Document, v version) error {
	// A wrap to a former viewing key would hand the new one to whoever had that.
	former := []shortID{r.base.viewing, r.vault.hash(r.doc.viewing.Public())}
	return r.dropMembers(d, func(id shortID) bool {
		return r.roster[id].bars(v.roster[id]) || id != v.viewing && slices.Contains(former, id)
	})
}

// grantAgain leaves alone anyone who has a better role by now.
func (d *Document) grantAgain(invitations []invitation) error {
	if len(invitations) == 0 {
		return nil
	}
	wanted := map[string]bool{}
	for _, i := range invitations {
		wanted[i.PubKey] = true
	}
	d.learnRolesOf(func(pubkey string) bool { return wanted[pubkey] })
	current := d.membersByKey()
	var grants []Member
	for _, i := range invitations {
		i.Role = max(i.Role, current[i.PubKey].Role)
		grants = append(grants, i.Member)
	}
	return d.Grant(grants...)
}

package nip68

import (
	"cmp"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/nip68/internal/journal"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// Receive merges versions into the replica. Pass it every version that a relay has sent
// you or accepted from you, in any order. It skips the events that [Newest] would skip.
// Afterwards the document is the newest version, with any of your changes that it lacks,
// and without any member whom some version has removed.
//
// After one of the following errors, the document keeps your changes, and [Replica.Next]
// returns no version. Both methods try again each time that you call them, with or
// without new versions.
//
//   - [ErrConflict] means that the merge function failed. Ask the user, and have the
//     function return their answer.
//   - [ErrNeedsFork] means that someone who was revoked has had the editing key. Fork the
//     document, which no longer lists them. Or, if you trust them, Grant them the role of
//     Editor, and then Delist them if you like.
//   - [ErrUndecryptable] means that the newest version is damaged. Wait for a newer one,
//     or Fork.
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
		return r.checkFork()
	}

	defer r.takeSnapshot()
	newest, opened, unreadable := r.learnFromAll(valid)
	err := r.checkFork()
	if r.base.id != "" && newerFirst(valid[0], &nostr.Event{ID: r.base.id, CreatedAt: r.base.Date}) > 0 {
		return err
	}
	err = cmp.Or(err, unreadable)
	if err == nil {
		err = r.adopt(newest, opened)
	}
	r.waiting = nil
	if err != nil {
		r.waiting = cloneEvent(valid[0])
	}
	return err
}

// adopt makes v the base, all or nothing. next is v, opened.
func (r *Replica) adopt(v version, next *Document) error {
	next.encrypted, next.nextDate = r.doc.encrypted, laterDate(next.nextDate, r.doc.nextDate)
	if !r.mayKeepKeyOf(v) {
		next.exposeKey(next.viewing.Public())
	}
	if err := r.dropOverruled(next, v); err != nil {
		return err
	}
	included := r.journal.IncludedIn(v.Ledger, r.base.Ledger)
	unsaved := journal.Edit{Before: r.base.text, After: textOf(r.doc), Grants: r.grants}
	replayed, text, grants, err := r.journal.Replay(included, unsaved, v.text, r.mergeInto(v))
	if err != nil {
		return err
	}
	grants = r.validGrants(grants)
	if !v.IsFinal() { // or a lost grant would start editing again, for that member alone
		if err := next.replayGrants(grants); err != nil {
			return err
		}
	}
	next.Content, next.Tags = text.Content, events.CloneTags(text.Tags)
	*r.doc = *next
	r.base, r.journal, r.grants = v, replayed, grants
	return nil
}

// mayKeepKeyOf reports whether no removed member can hold v's viewing key.
func (r *Replica) mayKeepKeyOf(v version) bool {
	lacksNothing := !r.unsealedRotation && !r.known.IsAheadOf(v.Ledger)
	return v.KeyIsSafe && lacksNothing || r.keepsKey(v.ViewingKey)
}

// mergeInto asks merge even if both sides made the same change, when a tag shows
// that these are two edits: two editors who each add one to a count have added two.
func (r *Replica) mergeInto(v version) journal.Merge {
	return func(base, mine, theirs string) (string, error) {
		if v.Tagged && mine == theirs && mine != base && r.merge != nil {
			if merged, err := r.merge(base, mine, theirs); err == nil {
				return merged, nil
			}
		}
		return mergeContent(base, mine, theirs, r.merge)
	}
}

// keepsKey reports whether key is the document's viewing key, and not due to be replaced.
func (r *Replica) keepsKey(key vault.ID) bool {
	d := r.doc
	return !d.viewing.IsZero() && !d.isViewingKey(d.exposedKey) && key == r.vault.Hash(d.viewing.Public())
}

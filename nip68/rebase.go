package nip68

import (
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/tagset"
)

// Rebase makes d the newest version plus what d has changed since base.
//
// Call Rebase before every [Document.Seal] but the first, with what
// [Newest] picks from a fresh fetch and the versions that you have kept. Then call
// [Document.Readmitted].
//
// The base is the version that d last agreed with: the one that you opened, the
// newest of your last Rebase, or your own last one that a relay took.
//
// Content that both sides changed goes to merge. If merge is nil or fails, the
// error is [ErrConflict]. Tags merge as sets, so two new titles are both kept.
// Encryption beats plaintext. A removal beats a grant or a promotion, but revoking
// someone whom newest has made an editor is [ErrNeedsFork]. If either side removed
// a viewer or changed the viewing key, the result has a new key.
//
// An event that is forged or at another address, or a newest that is dated before
// base, is [ErrBadEvent]. The next version is dated after newest.
//
// Deprecated: Use a [Replica], which also makes up for a save that loses a race.
// Rebase keeps working.
func (d *Document) Rebase(base, newest *nostr.Event, merge func(base, mine, theirs string) (string, error)) error {
	if d.role != Editor {
		return ErrReadOnly
	}
	old, err := d.openVersion(base)
	if err != nil {
		return fmt.Errorf("%w (the base)", err)
	}
	next, err := d.openVersion(newest)
	if err != nil {
		return fmt.Errorf("%w (the newest version)", err)
	}
	if newest.CreatedAt < base.CreatedAt {
		// Merging would read the base's revocations as undone.
		return fmt.Errorf("%w: the newest version is older than the base; pass the base to Newest too", ErrBadEvent)
	}
	next.nextDate = laterDate(next.nextDate, d.nextDate)
	if newest.ID == base.ID {
		d.nextDate = next.nextDate
		return nil
	}

	next.encrypted, next.exposedKey = next.encrypted || d.encrypted, d.exposedKey
	if err := next.mergeMembers(old, d, base.CreatedAt); err != nil {
		return err
	}
	next.Tags = tagset.Merge(old.Tags, d.Tags, next.Tags)
	if next.Content, err = mergeContent(old.Content, d.Content, next.Content, merge); err != nil {
		return err
	}
	*d = *next
	return nil
}

// openVersion opens another version of d with the editing key, since its editor
// may have no wrap there.
func (d *Document) openVersion(evt *nostr.Event) (*Document, error) {
	if err := d.checkVersion(evt); err != nil {
		return nil, err
	}
	version := split(evt)
	version.learnFrom(d)
	return version.unlockAsEditor(d.editing)
}

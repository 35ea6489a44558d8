package nip68

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/payload"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
)

var errLedgerFull = fmt.Errorf("%w: it has had more than %d members, or a counter is used up; only a fork starts afresh", ErrTooLarge, ledger.MaxMembers)

// Next returns the version to publish, or nil if the newest version received has
// every change. It returns the same event until something changes, so call it again
// to retry. Store [Replica.State] before you publish, and give the event to
// [Replica.Receive] once a relay has taken it.
//
// It fails for as long as Receive does, and for what [Document.Seal] refuses.
func (r *Replica) Next(now time.Time) (*nostr.Event, error) {
	if err := r.Receive(); err != nil {
		return nil, err
	}
	if r.baseHasItAll() {
		return nil, nil
	}
	if r.sealed == nil {
		if err := r.seal(now); err != nil {
			return nil, err
		}
	}
	return cloneEvent(r.sealed), nil
}

func (r *Replica) baseHasItAll() bool {
	b := r.base
	return b.id != "" && r.journal.InBase == r.journal.LastEdit() && b.encrypted == r.doc.encrypted &&
		!r.unsealedRotation && !r.known.IsAheadOf(b.Ledger)
}

func (r *Replica) seal(now time.Time) error {
	next := *r.doc
	if err := next.replaceExposedKey(); err != nil {
		return err
	}
	if err := r.markEditors(&next); err != nil {
		return err
	}
	date := next.dateAt(now)
	l := ledger.Ledger{
		ViewingKey: r.vault.Hash(next.viewing.Public()),
		Wraps:      r.hashWraps(&next),
		Rotations:  r.known.Rotations,
		Origin:     r.base.Origin,
		Progress:   r.journal.NextProgress(r.base.Progress, date),
		Members:    r.known.NextMembers(r.base.Members, r.listings(&next), date),
	}
	if r.unsealedRotation {
		l.Rotations++
	}
	tag, ok := l.Tag(r.vault)
	if !ok {
		return errLedgerFull
	}
	next.Tags = append(slices.Clip(next.Tags), tag)
	sealed, err := next.Seal(now)
	if err != nil {
		return err
	}

	next.Tags = r.doc.Tags
	*r.doc, r.sealed, r.unsealedRotation, r.unsealedRemovals = next, sealed, false, nil
	r.note()
	r.known.Sealed(l)
	r.journal.Sealed(date)
	return nil
}

// markEditors can pass over unread wraps, which come from a version that a replica
// sealed. For what the marks are for, see [ledger.Origin].
func (r *Replica) markEditors(d *Document) error {
	if !slices.ContainsFunc(d.wraps, r.needsMark) {
		return nil
	}
	wraps, failures := slices.Clone(d.wraps), make([]error, len(d.wraps))
	onAllCores(len(wraps), func(i int) {
		if r.needsMark(wraps[i]) {
			failures[i] = wraps[i].writeWithNonce(d.editing, d.editing, r.vault.Mark(payload.NewNonce()))
		}
	})
	d.wraps = wraps
	return cmp.Or(failures...)
}

package nip68

import (
	"fmt"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/ledger"
)

// maxSecondsAhead is well within the quarter of an hour that strfry and nostream allow.
const maxSecondsAhead = 300

var errLedgerFull = fmt.Errorf("%w: it has had more than %d members, or a counter is used up; only a fork starts afresh", ErrTooLarge, ledger.MaxMembers)

// Next returns the version to publish, or nil if the newest version that the replica has
// received includes all its changes. It returns the same event until something changes,
// so call it again to retry. Store [Replica.State] before you publish, and pass the event
// to [Replica.Receive] once a relay has accepted it.
//
// The version is dated now, or later if that is needed to follow the newest received
// version and the replica's own last one. If its own last version is over five minutes
// ahead of both now and the newest received version, Next assumes that the clock was
// fast, and makes that version again with a new date.
//
// Next fails while Receive does, and for any document that [Document.Seal] rejects.
func (r *Replica) Next(now time.Time) (*nostr.Event, error) {
	if err := r.Receive(); err != nil {
		return nil, err
	}
	r.forgetFutureSeal(now)
	r.dropStaleCache()
	if r.cached.event != nil {
		return cloneEvent(r.cached.event), nil
	}
	if r.baseHasItAll() {
		return nil, nil
	}
	return r.seal(r.doc, (*Document).sealForEditors, now)
}

// sealFresh is [Document.Seal] for the replica's document. Unlike Next, it neither waits
// for a conflict to be resolved nor lets the date go back, since Seal promises neither.
func (r *Replica) sealFresh(now time.Time) (*nostr.Event, error) {
	if err := r.begin(); err != nil {
		return nil, err
	}
	return r.seal(r.doc, (*Document).sealForEditors, now)
}

// sealFinal is [Document.SealFinal] for the replica's document. Taking the editing key
// from the key tags is no edit, so it is not replayed if that version loses a race.
func (r *Replica) sealFinal(now time.Time) (*nostr.Event, error) {
	if err := r.begin(); err != nil {
		return nil, err
	}
	r.forgetFutureSeal(now)
	final, err := r.doc.withoutEditors()
	if err != nil {
		return nil, err
	}
	return r.seal(final, (*Document).seal, now)
}

// forgetFutureSeal lets dates go back after a seal under a fast clock. If a relay accepted
// that version after all, it wins like any stale save, and later edits are replayed.
func (r *Replica) forgetFutureSeal(now time.Time) {
	earliest := nostr.Timestamp(0)
	if r.base.id != "" {
		earliest = dateAfter(r.base.Date)
	}
	if r.doc.nextDate-max(earliest, nostr.Timestamp(now.Unix())) > maxSecondsAhead {
		r.doc.nextDate = earliest
	}
}

func (r *Replica) baseHasItAll() bool {
	b := r.base
	return b.id != "" && r.journal.InBase == r.journal.LastEdit() && b.encrypted == r.doc.encrypted &&
		!r.unsealedRotation && !r.known.IsAheadOf(b.Ledger)
}

// seal adds the tag to a copy of d, which becomes the document once sign has sealed it.
func (r *Replica) seal(d *Document, sign func(*Document, time.Time) (*nostr.Event, error), now time.Time) (*nostr.Event, error) {
	next := *d
	if err := next.replaceExposedKey(); err != nil {
		return nil, err
	}
	if err := r.markEditors(&next); err != nil {
		return nil, err
	}
	date := next.dateAt(now)
	l := ledger.Ledger{
		ViewingKey: r.vault.Hash(next.viewing.Public()),
		KeyTags:    r.hashKeyTags(&next),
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
		return nil, errLedgerFull
	}
	next.Tags = append(slices.Clip(next.Tags), tag)
	sealed, err := sign(&next, now)
	if err != nil {
		return nil, err
	}

	next.Tags = r.doc.Tags
	*r.doc, r.unsealedRotation, r.unsealedRemovals = next, false, nil
	r.takeSnapshot()
	r.known.Sealed(l)
	r.journal.Sealed(date)
	r.cache(sealed)
	return cloneEvent(sealed), nil
}

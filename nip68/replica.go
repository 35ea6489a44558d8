package nip68

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"
)

// A Replica is one editor's copy of a document on one device. It keeps that
// editor's changes until they have taken effect, once each, however saves cross,
// and it keeps removed members out. The whole loop is [Replica.Receive],
// [Replica.Next], store [Replica.State], publish; repeat it until Next returns nil,
// and whenever another version arrives.
//
// Each version that it seals has one more tag, which only editors can read. The tag
// says whose edits the version includes, and who was removed. Programs that use
// [Open] and [Document.Seal] carry it along, and so fit in.
//
// It can make up for its last 1,000 edits, or for fewer if they changed more than
// 64 KiB. A version remembers 64 devices. Past these bounds an edit that loses a
// race may stay lost, but is not applied twice.
//
// It is not safe for concurrent use. The zero Replica is read-only and empty.
type Replica struct {
	doc   *Document
	merge func(base, mine, theirs string) (string, error)
	vault vault
	owner []wrap // by which State can be opened, even after a Delist

	base    version      // doc is this, and the edits that it lacks
	noted   Document     // doc, when its changes were last noted
	waiting *nostr.Event // newer than base, but in conflict or unreadable
	sealed  *nostr.Event // what Next returned, until something changes

	// What all versions received have told, and what the user has added.
	roster    roster
	rotations uint64

	// What the user has decided since the last seal. Nobody else can know of it, so
	// it also overrules the returns and rotations that are yet to be received.
	removals []ownRemoval
	rotated  bool

	device, run shortID
	journal     journal
	invitations []invitation // in the edits that base lacks
	// The numbers of the last edit made, sealed, and either sealed or put in a state.
	lastEdit, lastSealed, lastShown uint64
}

// NewReplica takes charge of doc, which an editor opened from version. For a new
// document or a fork, version is nil. Changes already made to doc are kept. Call it
// once on each device, and [ResumeReplica] from then on.
//
// When another editor has changed the content too, merge is given the content
// before and after your edits, and theirs, which lacks those edits. It returns
// theirs with your edits made, or an error. A nil merge makes that an [ErrConflict].
func NewReplica(doc *Document, version *nostr.Event, merge func(base, mine, theirs string) (string, error)) (*Replica, error) {
	r, err := newReplica(doc, merge)
	if err != nil {
		return nil, err
	}
	r.device = randomID()
	if version == nil && doc.nextDate == 0 {
		r.base.roster, r.noted = roster{}, Document{role: Editor, editing: doc.editing, address: doc.address}
		r.noteChanges()
		return r, nil
	}

	if err := doc.checkVersion(version); err != nil {
		return nil, err
	}
	carried := doc.Tags.Find(ledgerTagName)
	if laterDate(doc.nextDate, dateAfter(version)) != doc.nextDate || carried != nil && !slices.Equal(carried, version.Tags.Find(ledgerTagName)) {
		return nil, fmt.Errorf("%w: the document was opened from another version", ErrBadEvent)
	}
	v, opened, err := r.read(version)
	if err != nil {
		return nil, err
	}
	r.learn(&v)
	r.base, r.noted = v, *opened
	r.noteChanges()
	if err := r.dropBarred(doc, v); err != nil {
		return nil, err
	}
	if v.tagged && !v.vouches {
		doc.exposeKey(opened.viewing.Public())
	}
	r.note()
	return r, nil
}

func newReplica(doc *Document, merge func(base, mine, theirs string) (string, error)) (*Replica, error) {
	if doc == nil {
		return nil, errors.New("nip68: the document is nil")
	}
	if doc.role != Editor {
		return nil, ErrReadOnly
	}
	vault, err := newVault(doc)
	return &Replica{doc: doc, merge: merge, vault: vault, roster: roster{}, run: randomID()}, err
}

// Document returns the replica's document, always the same one. Read and change it
// as usual, but save it with [Replica.Next], not with Seal or Rebase.
func (r *Replica) Document() *Document {
	if r.doc == nil {
		r.doc = new(Document)
	}
	return r.doc
}

// Format describes the replica, under any verb, without its content or members.
func (r Replica) Format(state fmt.State, _ rune) { fmt.Fprintf(state, "nip68.Replica{%v}", r.doc) }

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
	return b.id != "" && b.includes == r.lastEdit && b.encrypted == r.doc.encrypted && !r.rotated && !r.isAheadOf(b)
}

func (r *Replica) seal(now time.Time) error {
	next := *r.doc
	if err := next.replaceExposedKey(); err != nil {
		return err
	}
	if err := r.vault.markEditors(&next); err != nil {
		return err
	}
	date := next.dateAt(now)
	l := ledger{
		progress:  r.progressOn(date),
		origin:    r.base.origin,
		roster:    r.rosterOf(&next, date),
		rotations: r.rotations,
		viewing:   r.vault.hash(next.viewing.Public()),
		wraps:     r.vault.hashWraps(next.wraps),
	}
	if r.rotated {
		l.rotations++
	}
	tag, err := r.vault.writeLedger(l)
	if err != nil {
		return err
	}
	next.Tags = append(slices.Clip(next.Tags), tag)
	sealed, err := next.Seal(now)
	if err != nil {
		return err
	}

	next.Tags = r.doc.Tags
	*r.doc, r.sealed = next, sealed
	r.rotations, r.rotated, r.removals = l.rotations, false, nil
	r.note()
	for id, s := range l.roster {
		r.roster[id] = r.roster[id].join(s)
	}
	for i := range r.journal.entries {
		if e := &r.journal.entries[i]; e.to > r.lastSealed {
			if e.sealed = date; e.run == r.run {
				e.earliest = date
			}
		}
	}
	r.lastSealed, r.lastShown = r.lastEdit, r.lastEdit
	return nil
}

// rosterOf returns the roster for the version that seals d.
func (r *Replica) rosterOf(d *Document, date nostr.Timestamp) roster {
	next := maps.Clone(r.roster)
	for _, m := range d.members() {
		id := r.vault.hash(m.PubKey)
		s, before := next[id], r.base.roster[id]
		if before.stay != s.stay {
			before = standing{}
		}
		switch {
		case before.has(listedAsEditor):
			m.Role = Editor // their wrap may be unread
		case m.Role == Editor:
			s.marks |= promoted
		}
		if !before.has(listed) {
			s.marks |= invited
		}
		next[id] = s.listedAs(m.Role, date)
	}
	return next
}

func cloneEvent(evt *nostr.Event) *nostr.Event {
	clone := *evt
	clone.Tags = cloneTags(evt.Tags)
	return &clone
}

// Package journal holds one device's latest edits, and replays them on another's
// text. It keeps even those that a relay has accepted, since a stale save can still
// replace them.
//
// Edits are numbered, and a version includes them in order, so one number says which
// it has. Where that number is in doubt, the higher is assumed: an edit is better lost
// than applied twice. The names are those of docs/replica-formats.md.
package journal

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/tagset"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// A Journal is one device's.
type Journal struct {
	// InBase is the last edit in the version that the device builds on.
	InBase uint64

	device, session vault.ID

	// These are numbers of edits.
	lastEdit, lastSealed, lastSealedOrStored uint64
	lastDropped                              uint64 // from entries, to save room

	before, after string // the texts before and after all entries
	entries       []entry
}

// A Text is what an edit changes, besides members.
type Text struct {
	Content string
	Tags    nostr.Tags
}

// An Edit is what the user has done between two calls.
type Edit struct {
	Before, After Text
	Grants        []Grant
}

// A Grant holds until its member is removed, or has another count of readmissions.
type Grant struct {
	PubKey, Relay string
	Role          ledger.Role
	Readmissions  uint64
}

// An entry takes a version that includes the edits up to from, to one that includes
// them up to to. It is one edit, or several that were joined to save room, or several
// as they stood after a merge, which saves asking about a conflict twice.
type entry struct {
	from, to uint64
	session  vault.ID // that made the last of them
	// No version dated before earliest includes that one. sealedAt is when this replica
	// first sealed it, or zero; an earlier session may have done so after storing its state.
	earliest, sealedAt nostr.Timestamp

	removedTags, addedTags nostr.Tags
	grants                 []Grant
	toBefore, toAfter      splice // from the previous entry's text, and on from there
}

// New returns the journal of a new device, in a new session. Reading a stored one into
// it replaces the device.
func New() Journal { return Journal{device: vault.RandomID(), session: vault.RandomID()} }

// LastEdit returns the number of the last edit, or zero.
func (j *Journal) LastEdit() uint64 { return j.lastEdit }

// Add numbers an edit that no version dated before earliest can include.
func (j *Journal) Add(edit Edit, earliest nostr.Timestamp) {
	j.lastEdit++
	j.append(entry{from: j.lastEdit - 1, to: j.lastEdit, session: j.session, earliest: earliest}, edit)
	j.trim()
}

func (j *Journal) append(e entry, edit Edit) {
	before, after := edit.Before, edit.After
	if len(j.entries) == 0 {
		j.before, j.after = before.Content, before.Content
	}
	e.removedTags = events.CloneTags(tagset.Without(before.Tags, after.Tags))
	e.addedTags = events.CloneTags(tagset.Without(after.Tags, before.Tags))
	e.toBefore, e.toAfter = spliceBetween(j.after, before.Content), spliceBetween(before.Content, after.Content)
	e.grants = edit.Grants
	j.entries, j.after = append(slices.Clip(j.entries), e), after.Content
}

// Sealed records that a version of that date has all edits so far. The date may
// be before that of the last seal, if a clock was put right.
func (j *Journal) Sealed(date nostr.Timestamp) {
	for i := range j.entries {
		e := &j.entries[i]
		if e.to > j.lastSealed {
			e.sealedAt = date
			if e.session == j.session {
				e.earliest = date
			}
		}
		e.earliest, e.sealedAt = min(e.earliest, date), min(e.sealedAt, date)
	}
	j.lastSealed, j.lastSealedOrStored = j.lastEdit, j.lastEdit
}

// Stored records that a state has all edits so far, so that another session may seal them.
func (j *Journal) Stored() { j.lastSealedOrStored = j.lastEdit }

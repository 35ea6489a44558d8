package nip68

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
)

// Seal returns the document's next version, encrypted if need be, signed, and ready to
// publish. It has nothing to do with the seal of NIP-59. If there are other editors, or
// other devices, save through a [Replica] instead.
//
// The version is dated now, or one second after the previous version if that is later,
// because relays keep only one of two versions with the same date.
//
// Seal returns an error for a document that its members could not open:
//
//   - It has no editors, which is [ErrNoEditors].
//   - Its content is encrypted and empty, which is [ErrEmptyContent].
//   - Its content is public, but looks encrypted.
//   - It has invalid UTF-8, a changed d tag, or a key tag in Tags.
//
// If the document belongs to a replica, the version gets the replica's tag, so that other
// editors can replay the edits that it lacks. Unlike [Replica.Next], Seal returns a new
// version even if nothing has changed, or if [Replica.Receive] has failed. If the tag is
// full, as it is with 20,000 present and former members, Seal returns [ErrTooLarge].
func (d *Document) Seal(now time.Time) (*nostr.Event, error) {
	if d.belongsToReplica() {
		return d.replica.sealFresh(now)
	}
	return d.sealForEditors(now)
}

// belongsToReplica is false for a copy of a replica's document, which is on its own.
func (d *Document) belongsToReplica() bool { return d.replica != nil && d.replica.doc == d }

// sealForEditors seals a version that at least one editor can go on from.
func (d *Document) sealForEditors(now time.Time) (*nostr.Event, error) {
	if d.role != Editor {
		return nil, ErrReadOnly
	}
	if !d.hasKnownEditor() {
		if err := d.learnRoles(); err != nil {
			return nil, err
		}
		if !d.hasKnownEditor() {
			return nil, ErrNoEditors
		}
	}
	return d.seal(now)
}

// SealFinal is like [Document.Seal], but makes a last version, in which no key tag holds
// the editing key. The editors of an encrypted document become its viewers, so that they
// can still read it. Anyone who has kept the editing key, or an earlier version, can
// still publish another version.
//
// The Document itself keeps the editing key, so that you can authenticate with
// [Document.Signer] to publish the version.
//
// If a concurrent save replaces the version, the editors stay editors, and a [Replica]
// goes on as before. Call SealFinal again if you still want to end editing.
func (d *Document) SealFinal(now time.Time) (*nostr.Event, error) {
	if d.belongsToReplica() {
		return d.replica.sealFinal(now)
	}
	final, err := d.withoutEditors()
	if err != nil {
		return nil, err
	}
	evt, err := final.seal(now)
	if err == nil {
		*d = *final
	}
	return evt, err
}

// withoutEditors returns a copy of d in which no key tag holds the editing key.
func (d *Document) withoutEditors() (*Document, error) {
	if err := d.learnRoles(); err != nil {
		return nil, err
	}
	var viewers []keyTag
	for _, w := range d.keyTags {
		if d.encrypted && w.role != 0 && d.isMemberKey(w.member()) {
			w.role, w.pending = Viewer, w.role == Editor
			viewers = append(viewers, w)
		}
	}
	if d.encrypted && len(viewers) == 0 {
		return nil, errors.New("nip68: the document has no members, so nobody could decrypt it")
	}
	final := *d
	return &final, final.setKeyTags(viewers, keepViewingKey)
}

func (d *Document) hasKnownEditor() bool {
	return slices.ContainsFunc(d.keyTags, func(w keyTag) bool { return w.role == Editor && d.isMemberKey(w.member()) })
}

func (d *Document) seal(now time.Time) (*nostr.Event, error) {
	if d.fromState {
		return nil, errFromState
	}
	if d.nextDate < 0 {
		return nil, errors.New("nip68: the previous version has the last possible date; only a fork can follow it")
	}
	if err := d.replaceExposedKey(); err != nil {
		return nil, err
	}
	tags, err := d.sealTags()
	if err != nil {
		return nil, err
	}
	content, err := d.sealContent()
	if err != nil {
		return nil, err
	}
	date := d.dateAt(now)
	evt := &nostr.Event{Kind: d.address.Kind, CreatedAt: date, Tags: tags, Content: content}
	if err := sign(d.editing.Signer(), evt); err != nil {
		return nil, err
	}
	d.nextDate = date + 1
	return evt, nil
}

func (d *Document) dateAt(now time.Time) nostr.Timestamp {
	return max(nostr.Timestamp(now.Unix()), d.nextDate, 0)
}

var errChangedIdentifier = errors.New("nip68: the d tag is part of the document's address, and cannot change")

func isDTag(tag nostr.Tag) bool { return events.TagName(tag) == "d" }

func (d *Document) sealTags() (nostr.Tags, error) {
	hasD := false
	for i, tag := range d.Tags {
		if isKeyTag(tag) {
			return nil, fmt.Errorf("nip68: Tags[%d] is a p tag that carries a key; use Grant", i)
		}
		if isDTag(tag) {
			hasD = true
			if _, found := slices.BinarySearch(d.dValues, events.TagValue(tag)); !found {
				return nil, errChangedIdentifier
			}
		}
	}

	tags := make(nostr.Tags, 0, 1+len(d.Tags)+len(d.keyTags))
	if nostr.IsAddressableKind(d.address.Kind) {
		if !hasD {
			tags = append(tags, nostr.Tag{"d", d.address.Identifier})
		} else if d.Tags.GetD() != d.address.Identifier {
			return nil, errChangedIdentifier
		}
	}
	tags = append(tags, d.Tags...)
	for _, w := range d.keyTags {
		tags = append(tags, w.tag)
	}
	return events.CloneTags(tags), nil
}

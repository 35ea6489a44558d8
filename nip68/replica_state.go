package nip68

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

const (
	stateName    = "nip68-replica-state "
	stateVersion = "1\n"
)

var (
	errNoState      = fmt.Errorf("%w: this is not a replica's state", ErrUndecryptable)
	errLaterState   = fmt.Errorf("%w: the replica's state is in an unknown format, perhaps a later release's", ErrUndecryptable)
	errDamagedState = fmt.Errorf("%w: the replica's state is damaged", ErrUndecryptable)
)

// State returns all that [ResumeReplica] needs, unsaved changes included. Store it
// after [Replica.Next] and before you publish, and whenever else you like.
//
// It is encrypted for the document's editors, and shows only the address and some of
// their public keys. A new document needs an editor first, or it is [ErrNoEditors].
// Every later release resumes it.
func (r *Replica) State() ([]byte, error) {
	if err := r.begin(); err != nil {
		return nil, err
	}
	envelope, err := r.envelope()
	if err != nil {
		return nil, err
	}
	header, _ := encode(func(c *codec) { c.event(&envelope) })
	body, ok := encode(func(c *codec) { c.replica(r) })
	if !ok {
		return nil, errLedgerFull
	}
	r.lastShown = r.lastEdit
	header = append([]byte(stateName+stateVersion), header...)
	return append(header, r.vault.lock(body, header)...), nil
}

// envelope returns an event from which an editor can get the editing key. No real
// version will do: there may be none yet, or one that has delisted this editor. It
// has the earliest date, so that it could replace no version.
func (r *Replica) envelope() (*nostr.Event, error) {
	evt := &nostr.Event{Kind: r.doc.address.Kind, Content: "state", Tags: nostr.Tags{{"d", r.doc.address.Identifier}}}
	seen := map[string]bool{}
	for _, w := range slices.Concat(r.owner, r.doc.knownEditors()) {
		if !seen[w.member()] && len(seen) < maxMembers {
			seen[w.member()] = true
			evt.Tags = append(evt.Tags, nostr.Tag{"p", w.member(), "", w.payload()})
		}
	}
	if len(seen) == 0 {
		return nil, ErrNoEditors
	}
	return evt, r.doc.sign(evt)
}

// ResumeReplica returns the replica that [Replica.State] described. It calls open
// once, with an event that you pass to [Open] or [OpenWith] as the same user. For
// merge, see [NewReplica].
//
// An older state, such as a backup, does no harm: it catches up with what it
// receives. Anyone can make a state that lists you, so if others can write where
// you keep it, check the document's address.
func ResumeReplica(state []byte, open func(*nostr.Event) (*Document, error), merge func(base, mine, theirs string) (string, error)) (*Replica, error) {
	if open == nil {
		return nil, errors.New("nip68: open is nil")
	}
	rest, ok := bytes.CutPrefix(state, []byte(stateName))
	if !ok {
		return nil, errNoState
	}
	if rest, ok = bytes.CutPrefix(rest, []byte(stateVersion)); !ok {
		return nil, errLaterState
	}
	var envelope *nostr.Event
	header := codec{data: rest, reading: true}
	if header.event(&envelope); header.failed || checkEvent(envelope) != nil {
		return nil, errDamagedState
	}

	opened, err := open(envelope)
	if err != nil {
		return nil, err
	}
	r, err := newReplica(opened, merge)
	if err != nil {
		return nil, err
	}
	r.owner, r.doc = opened.knownEditors(), &Document{role: Editor, editing: opened.editing, address: opened.address}
	body, ok := r.vault.unlock(header.data, state[:len(state)-len(header.data)])
	if !ok || !decode(body, func(c *codec) { c.replica(r) }) {
		return nil, errDamagedState
	}
	if r.sealed != nil && r.doc.checkVersion(r.sealed) != nil {
		return nil, errDamagedState
	}
	r.lastShown = r.lastEdit
	r.note()
	return r, nil
}

func (c *codec) replica(r *Replica) {
	c.id(&r.device)
	c.count(&r.lastEdit)
	c.count(&r.lastSealed)
	c.count(&r.rotations)
	c.roster(&r.roster, anyLength)
	c.flag(&r.rotated)
	codeList(c, &r.removals, anyLength, func(own *ownRemoval) {
		c.id(&own.member)
		c.flag(&own.editor)
		c.count(&own.edit)
	})
	c.document(r.doc)
	c.version(&r.base)
	c.invitations(&r.invitations)
	c.journal(&r.journal)
	c.event(&r.waiting)
	c.event(&r.sealed)

	last := r.journal.dropped
	for _, e := range r.journal.entries {
		last = e.to
	}
	c.require(last == r.lastEdit && r.lastSealed <= last && r.base.includes <= last)
}

func (c *codec) document(d *Document) {
	c.text(&d.Content)
	c.tags(&d.Tags)
	codeList(c, &d.dValues, anyLength, c.text)
	c.flag(&d.encrypted)
	c.signedDate(&d.nextDate)
	viewing := d.viewing.Hex()
	if c.text(&viewing); c.reading && viewing != "" {
		var err error
		d.viewing, err = keys.SecretFromHex(viewing)
		c.require(err == nil)
	}
	c.text(&d.exposedKey)
	codeList(c, &d.wraps, maxMembers, func(w *wrap) {
		c.tag(&w.tag)
		c.flag(&w.known)
		c.role(&w.role)
		c.require(isWrap(w.tag))
	})
}

func (c *codec) version(v *version) {
	c.text(&v.id)
	c.signedDate(&v.date)
	c.ledger(&v.ledger, anyLength)
	c.flag(&v.altered)
	c.text(&v.content)
	c.tags(&v.tags)
	c.flag(&v.encrypted)
	c.count(&v.includes)
}

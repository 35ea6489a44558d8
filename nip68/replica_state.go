package nip68

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/journal"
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

// State returns everything that [ResumeReplica] needs, including unsaved changes. Store
// it after you call [Replica.Next] and before you publish the version. You may also store
// it at any other time.
//
// The state is encrypted for the document's editors. It reveals only the document's
// address and some of the editors' public keys. The encrypted part includes deleted text.
// If a new document has no editor yet, State returns [ErrNoEditors].
func (r *Replica) State() ([]byte, error) {
	if err := r.begin(); err != nil {
		return nil, err
	}
	envelope, err := r.envelope()
	if err != nil {
		return nil, err
	}
	header, _ := codec.Encode(func(c *codec.Codec) { c.Event(&envelope) })
	r.dropStaleCache()
	body, ok := codec.Encode(r.code)
	if !ok {
		return nil, errLedgerFull
	}
	r.journal.Stored()
	header = append([]byte(stateName+stateVersion), header...)
	return append(header, r.vault.Lock(body, header)...), nil
}

// envelope returns an event from which an editor can get the editing key. No real
// version will do: there may be none yet, or one that has delisted this editor. It
// has the earliest date, so that it could replace no version.
func (r *Replica) envelope() (*nostr.Event, error) {
	evt := &nostr.Event{Kind: r.doc.address.Kind, Content: stateContent, Tags: nostr.Tags{{"d", r.doc.address.Identifier}}}
	seen := map[string]bool{}
	for _, w := range slices.Concat(r.stateKeyTags, r.doc.knownEditors()) {
		if !seen[w.member()] && len(seen) < maxMembers {
			seen[w.member()] = true
			evt.Tags = append(evt.Tags, nostr.Tag{"p", w.member(), "", w.payload()})
		}
	}
	if len(seen) == 0 {
		return nil, ErrNoEditors
	}
	return evt, sign(r.doc.editing.Signer(), evt)
}

// ResumeReplica restores a replica from the result of [Replica.State]. It calls open
// once, with an event that you must pass to [Open] or [OpenWith] with the same user's
// key. For merge, see [NewReplica]. If the state is damaged, the error is
// [ErrUndecryptable], and you must start again with NewReplica and the newest version.
//
// Processes that share one state must hold a lock from when they load it until they have
// stored it again. An older copy of a state, such as a backup, catches up when it
// receives newer versions. But if the original has since been resumed and saved more than
// 16 times, the copy can lose its unsaved edits, and those that it makes offline.
//
// Anyone can make a state that lists you as an editor. So if others can write to the
// place where you keep it, check the document's address.
func ResumeReplica(state []byte, open func(*nostr.Event) (*Document, error), merge func(base, mine, theirs string) (string, error)) (*Replica, error) {
	if open == nil {
		return nil, errors.New("nip68: open is nil")
	}
	rest, ok := bytes.CutPrefix(state, []byte(stateName))
	if !ok {
		return nil, errNoState
	}
	rest, ok = bytes.CutPrefix(rest, []byte(stateVersion))
	if !ok {
		return nil, errLaterState
	}
	var envelope *nostr.Event
	locked, ok := codec.DecodeStart(rest, func(c *codec.Codec) { c.Event(&envelope) })
	if !ok || checkEvent(envelope) != nil {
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
	r.stateKeyTags, r.doc = opened.knownEditors(), &Document{role: Editor, editing: opened.editing, address: opened.address}
	body, ok := r.vault.Unlock(locked, state[:len(state)-len(locked)])
	if !ok || !codec.Decode(body, r.code) {
		return nil, errDamagedState
	}
	if r.cached.event != nil && r.doc.checkVersion(r.cached.event) != nil {
		return nil, errDamagedState
	}
	r.journal.Stored()
	r.takeSnapshot()
	r.cache(r.cached.event) // a state holds only a version that is still good
	return r, nil
}

// code writes or reads the body of a state.
func (r *Replica) code(c *codec.Codec) {
	r.journal.CodeDevice(c)
	c.Count(&r.known.Rotations)
	r.known.Members.Code(c, codec.AnyLength)
	c.Flag(&r.unsealedRotation)
	codec.List(c, &r.unsealedRemovals, codec.AnyLength, func(own *unsealedRemoval) {
		c.ID(&own.member)
		c.Flag(&own.editor)
		c.Count(&own.edit)
	})
	codeDocument(c, r.doc)
	r.base.code(c)
	c.Count(&r.journal.InBase)
	r.codeGrants(c)
	r.journal.CodeEntries(c)
	c.Event(&r.waiting)
	c.Event(&r.cached.event)
}

// codeGrants puts the removed keys first, as grants of no role. They have lapsed like
// any grant from before a removal, so a release that does not know them skips them.
func (r *Replica) codeGrants(c *codec.Codec) {
	var all []journal.Grant
	for _, pubkey := range slices.Sorted(maps.Keys(r.removedKeys)) {
		all = append(all, journal.Grant{PubKey: pubkey})
	}
	all = append(all, r.grants...)
	journal.CodeGrants(c, &all)
	for ; len(all) > 0 && all[0].Role == 0; all = all[1:] {
		r.removedKeys[all[0].PubKey] = true
	}
	r.grants = all
}

func codeDocument(c *codec.Codec, d *Document) {
	c.Text(&d.Content)
	c.Tags(&d.Tags)
	codec.List(c, &d.dValues, codec.AnyLength, c.Text)
	c.Flag(&d.encrypted)
	c.SignedDate(&d.nextDate)
	viewing := d.viewing.Hex()
	c.Text(&viewing)
	if viewing != d.viewing.Hex() {
		var err error
		d.viewing, err = keys.SecretFromHex(viewing)
		c.Require(err == nil)
	}
	c.Text(&d.exposedKey)
	codec.List(c, &d.keyTags, maxMembers, func(w *keyTag) {
		c.Tag(&w.tag)
		c.Flag(&w.known)
		codec.Number(c, &w.role, uint64(Editor))
		c.Require(isKeyTag(w.tag))
	})
}

func (v *version) code(c *codec.Codec) {
	c.Text(&v.id)
	c.SignedDate(&v.Date)
	v.Code(c, codec.AnyLength)
	c.Flag(&v.Altered)
	c.Text(&v.text.Content)
	c.Tags(&v.text.Tags)
	c.Flag(&v.encrypted)
}

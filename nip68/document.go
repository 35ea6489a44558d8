package nip68

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

// A Document is one member's copy of a shared event. Changes reach others when
// you publish what [Document.Seal] returns.
//
// It is not safe for concurrent use. No fmt verb prints its secret keys. The
// zero Document is read-only and empty.
type Document struct {
	// Content is the plaintext.
	Content string
	// Tags holds every tag but the key tags. They are never encrypted. The d tag
	// cannot be changed; if you leave it out, Seal puts it back.
	Tags nostr.Tags

	address   nostr.EntityPointer
	dValues   []string // of the d tags it came with; others may write more than one
	role      Role
	encrypted bool
	nextDate  nostr.Timestamp // the previous version's date plus one; negative if that overflowed

	editing keys.Secret // editors only
	viewing keys.Secret // editors only, and only while some key tag holds it
	keyTags []keyTag    // replaced, never changed in place, so that failing undoes nothing

	removals   map[string]removal // by member, until this copy grants them again
	exposedKey string             // the public half of a viewing key that a former member holds

	replica   *Replica // that has taken charge of it, or nil
	fromState bool     // it was opened from the event in a replica's state, which is no version
}

// New returns a document whose content anyone can read. It has no members yet,
// so [Document.Grant] yourself first. For private content, use [NewEncrypted].
//
// The kind is 0, 3, 10000 to 19999, or 30000 to 39999. Only the last range takes
// an identifier, which becomes the d tag.
func New(kind int, identifier string) (*Document, error) {
	addressable := nostr.IsAddressableKind(kind)
	switch {
	case !isDocumentKind(kind):
		return nil, errors.New("nip68: " + kindRule)
	case identifier != "" && !addressable:
		return nil, errors.New("nip68: only kinds 30000 to 39999 have an identifier")
	case !utf8.ValidString(identifier):
		return nil, errors.New("nip68: the identifier is not valid UTF-8")
	}
	d := &Document{role: Editor, editing: keys.NewSecret()}
	d.address = nostr.EntityPointer{Kind: kind, PublicKey: d.editing.Public(), Identifier: identifier}
	if addressable {
		d.Tags, d.dValues = nostr.Tags{{"d", identifier}}, []string{identifier}
	}
	return d, nil
}

// NewEncrypted is [New] for a document whose content only members can read.
func NewEncrypted(kind int, identifier string) (*Document, error) {
	d, err := New(kind, identifier)
	if err != nil {
		return nil, err
	}
	d.encrypted = true
	return d, nil
}

const kindRule = "the kind must be 0, 3, 10000 to 19999, or 30000 to 39999"

func isDocumentKind(kind int) bool {
	return nostr.IsReplaceableKind(kind) || nostr.IsAddressableKind(kind)
}

// Role returns what the key that made or opened the document can do with it.
func (d *Document) Role() Role { return d.role }

// Encrypted reports whether the content is for members only.
func (d *Document) Encrypted() bool { return d.encrypted }

// Encrypt makes the content of later versions private. There is no way back,
// and versions already published stay public.
func (d *Document) Encrypt() error {
	if d.role != Editor {
		return ErrReadOnly
	}
	d.encrypted = true
	return nil
}

// Address returns the kind, public key and identifier that all versions share.
// Members need it to find the document, with [Filter].
func (d *Document) Address() nostr.EntityPointer { return d.address }

// Format describes the document, under any verb, without its content or members.
func (d Document) Format(state fmt.State, _ rune) {
	fmt.Fprintf(state, "nip68.Document{kind: %d, pubkey: %s, role: %s, encrypted: %t, wraps: %d}",
		d.address.Kind, d.address.PublicKey, d.role, d.encrypted, len(d.keyTags))
}

package nip68

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

// A Role is what a member can do. The zero Role is that of a member whose key tag
// is damaged or out of date.
type Role int

// The roles.
const (
	Viewer Role = iota + 1 // reads an encrypted document
	Editor                 // reads, and changes the content and the members
)

// String returns "viewer", "editor" or "none".
func (r Role) String() string {
	switch r {
	case Viewer:
		return "viewer"
	case Editor:
		return "editor"
	}
	return "none"
}

// A Member is a key with a role in a document.
type Member struct {
	// PubKey is lowercase hex. [Document.Grant] also takes an npub or nprofile.
	PubKey string
	// Relay is an optional hint of where the member can be found.
	Relay string
	Role  Role
}

// Members returns each member once, with their role. Only the editing key can tell the
// roles apart, so a viewer gets [ErrReadOnly]. For the keys alone, use
// [Document.MemberKeys].
//
// Some applications add a key tag for the document's own public key. That tag is kept,
// but it does not count as a member.
func (d *Document) Members() ([]Member, error) {
	if err := d.learnRoles(); err != nil {
		return nil, err
	}
	return d.members(), nil
}

// MemberKeys returns the public key of each member, which you can pass to ReplaceReaders
// in package nip76. Unlike [Document.Members], it works for a viewer too, and needs no
// cryptography.
func (d *Document) MemberKeys() []string {
	var pubkeys []string
	for _, m := range d.members() {
		pubkeys = append(pubkeys, m.PubKey)
	}
	return pubkeys
}

// MemberKeys returns the keys that have a key tag in evt, without verifying or
// opening it. It leaves out ordinary p tags, and the document's own key.
func MemberKeys(evt *nostr.Event) []string {
	if evt == nil {
		return nil
	}
	d := Document{address: nostr.EntityPointer{PublicKey: evt.PubKey}}
	for _, tag := range evt.Tags {
		if isKeyTag(tag) {
			d.keyTags = append(d.keyTags, keyTag{tag: tag})
		}
	}
	return d.MemberKeys()
}

// members gives a key that has several key tags the best role known for any of them.
func (d *Document) members() []Member {
	var members []Member
	places := make(map[string]int, len(d.keyTags))
	for _, w := range d.keyTags {
		if place, seen := places[w.member()]; seen {
			members[place].Role = max(members[place].Role, w.role)
		} else if d.isMemberKey(w.member()) {
			places[w.member()] = len(members)
			members = append(members, Member{PubKey: w.member(), Relay: w.relay(), Role: w.role})
		}
	}
	return members
}

// isMemberKey is false for the document's own keys. They are nobody's, and a
// key tag to one of them would hand a new key to whoever had the old.
func (d *Document) isMemberKey(pubkey string) bool {
	return keys.IsHex(pubkey) && pubkey != d.address.PublicKey && !d.isViewingKey(pubkey)
}

func (d *Document) isViewingKey(pubkey string) bool {
	return !d.viewing.IsZero() && pubkey == d.viewing.Public()
}

func (d *Document) membersByKey() map[string]Member {
	byKey := make(map[string]Member, len(d.keyTags))
	for _, m := range d.members() {
		byKey[m.PubKey] = m
	}
	return byKey
}

// learnRoles reads every key tag whose role is not known yet.
func (d *Document) learnRoles() error {
	if d.role != Editor {
		return ErrReadOnly
	}
	d.learnRolesOf(func(string) bool { return true })
	return nil
}

// learnRolesOf is learnRoles for some members, in an editor's document.
func (d *Document) learnRolesOf(wanted func(pubkey string) bool) {
	keyTags := slices.Clone(d.keyTags)
	onAllCores(len(keyTags), func(i int) {
		if wanted(keyTags[i].member()) {
			d.learnRole(&keyTags[i])
		}
	})
	d.keyTags = keyTags
}

func (d *Document) learnRole(w *keyTag) {
	if !w.known {
		w.known, w.role = true, d.roleOfKey(w.read(d.editing))
	}
}

func (d *Document) roleOfKey(held string) Role {
	switch held {
	case "":
		return 0
	case d.editing.Hex():
		return Editor
	case d.viewing.Hex():
		return Viewer
	}
	// A secret key and its negation have the same public key, and work alike.
	switch secret, err := keys.SecretFromHex(held); {
	case err != nil:
	case secret.Public() == d.editing.Public():
		return Editor
	case secret.Public() == d.viewing.Public():
		return Viewer
	}
	return 0
}

// learnFrom spares d the key agreements that another version has made.
func (d *Document) learnFrom(other *Document) {
	read := map[string]keyTag{}
	for _, w := range other.keyTags {
		if w.known || w.channel.connected {
			read[w.member()] = w
		}
	}
	for i := range d.keyTags {
		w := &d.keyTags[i]
		twin := read[w.member()]
		if twin.channel.connected {
			w.channel = twin.channel
		}
		if twin.role == Editor && twin.payload() == w.payload() {
			w.known, w.role = true, Editor
		}
	}
}

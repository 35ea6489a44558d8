package nip68

import (
	"errors"
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
)

// A removal is the memory of a Revoke or Delist. Comparing with the base misses
// one whose member was added since, by a version that is still on its way.
type removal struct {
	role Role            // that the member had
	from nostr.Timestamp // a base of this date or later has taken it in
}

// Revoke removes a viewer, or a member whose key tag is damaged, and rotates the
// viewing key, so that they cannot decrypt later versions. They keep what they
// have already seen. For an editor it returns [ErrNeedsFork].
func (d *Document) Revoke(viewer string) error {
	m, err := d.findMember(viewer)
	if err != nil {
		return err
	}
	if m.Role == Editor {
		return ErrNeedsFork
	}
	return d.remove(m, newViewingKey)
}

// Delist takes an editor off the list, which is the draft's way to remove one.
// It stops only an editor who cooperates: they may have kept the editing key, or
// an old version that holds it, and that key still signs and decrypts every later
// version. To shut them out, use [Document.Fork].
func (d *Document) Delist(editor string) error {
	m, err := d.findMember(editor)
	if err != nil {
		return err
	}
	if m.Role != Editor {
		return errors.New("nip68: the member is not an editor; use Revoke")
	}
	return d.remove(m, keepViewingKey)
}

// RotateViewingKey gives the viewers a new key, so that the old one decrypts no
// later version. Use it if the key may have leaked; [Document.Revoke] does it for
// you. It has no effect on editors, or on a document with no viewers.
func (d *Document) RotateViewingKey() error {
	if err := d.learnRoles(); err != nil {
		return err
	}
	return d.setKeyTags(slices.Clone(d.keyTags), newViewingKey)
}

// Fork returns a new document with the same content and tags, under new keys and so at a
// new address. It has all the members of d, except those in without and those whose key
// tags are damaged. Forking is the only way to shut out an editor.
//
// Fork the last version that you trust, because in a later one that editor may have added
// a second key of theirs. Then tell the members the new address. If Tags has rp tags for
// the members, update them with ReplaceReaders in package nip76.
//
// If a key in without is not a member, the error is [ErrNotMember], because a mistyped
// key would otherwise leave its owner in the fork.
func (d *Document) Fork(without ...string) (*Document, error) {
	if d.fromState {
		return nil, errFromState
	}
	members, err := d.Members()
	if err != nil {
		return nil, err
	}
	excluded, err := keys.ParsePublicList(without)
	if err != nil {
		return nil, fmt.Errorf("nip68: %w", err)
	}
	staying := d.membersByKey()
	for _, pubkey := range excluded {
		if _, ok := staying[pubkey]; !ok {
			return nil, ErrNotMember
		}
		delete(staying, pubkey)
	}

	fork, err := New(d.address.Kind, d.address.Identifier)
	if err != nil {
		return nil, err
	}
	fork.Content, fork.Tags, fork.dValues, fork.encrypted = d.Content, events.CloneTags(ledger.WithoutTag(d.Tags)), d.dValues, d.encrypted
	if err := fork.Grant(slices.DeleteFunc(members, func(m Member) bool { return staying[m.PubKey].Role == 0 })...); err != nil {
		return nil, err
	}
	return fork, nil
}

// findMember learns every role on its way, as a rotation needs them.
func (d *Document) findMember(typed string) (Member, error) {
	if d.role != Editor {
		return Member{}, ErrReadOnly
	}
	pubkey, err := keys.ParsePublic(typed)
	if err != nil {
		return Member{}, fmt.Errorf("nip68: %w", err)
	}
	if !slices.Contains(d.MemberKeys(), pubkey) {
		return Member{}, ErrNotMember
	}
	if err := d.learnRoles(); err != nil {
		return Member{}, err
	}
	return d.membersByKey()[pubkey], nil
}

func (d *Document) remove(m Member, choice viewingKeyChoice) error {
	others := slices.DeleteFunc(slices.Clone(d.keyTags), func(w keyTag) bool { return w.member() == m.PubKey })
	if err := d.setKeyTags(others, choice); err != nil {
		return err
	}
	if d.removals == nil {
		d.removals = map[string]removal{}
	}
	d.removals[m.PubKey] = removal{role: m.Role, from: d.nextDate}
	return nil
}

package nip68

import (
	"errors"
	"fmt"
	"slices"

	"github.com/nostracl/nostracl/internal/keys"
)

// Revoke removes a viewer, or a member whose wrap is damaged, and rotates the
// viewing key, so that they cannot decrypt later versions. They keep what they
// have already seen. For an editor it returns [ErrNeedsFork].
func (d *Document) Revoke(viewer string) error {
	role, others, err := d.withoutMember(viewer)
	if err != nil {
		return err
	}
	if role == Editor {
		return ErrNeedsFork
	}
	return d.setWraps(others, newViewingKey)
}

// Delist takes an editor off the list, which is the draft's way to remove one.
// It stops only an editor who cooperates: they may have kept the editing key, or
// an old version that holds it, and that key still signs and decrypts every later
// version. To shut them out, use [Document.Fork].
func (d *Document) Delist(editor string) error {
	role, others, err := d.withoutMember(editor)
	if err != nil {
		return err
	}
	if role != Editor {
		return errors.New("nip68: the member is not an editor; use Revoke")
	}
	return d.setWraps(others, keepViewingKey)
}

// RotateViewingKey gives the viewers a new key, so that the old one decrypts no
// later version. Use it if the key may have leaked; [Document.Revoke] does it for
// you. It has no effect on editors, or on a document with no viewers.
func (d *Document) RotateViewingKey() error {
	if err := d.learnRoles(); err != nil {
		return err
	}
	return d.setWraps(slices.Clone(d.wraps), newViewingKey)
}

// Fork returns a document with the same content and tags under new keys, at a new
// address, for every member but those in without and those whose wraps are
// damaged. It is the only way to shut out an editor.
//
// Fork the last version that you trust: in a later one, that editor may have
// added a second key of theirs. Then tell the members the new address. If Tags
// name the readers, bring them in step with ReplaceReaders in package nip76.
//
// A key in without that is not a member is [ErrNotMember], since a mistyped key
// would leave its owner in.
func (d *Document) Fork(without ...string) (*Document, error) {
	members, err := d.Members()
	if err != nil {
		return nil, err
	}
	excluded, err := keys.ParsePublicList(without)
	if err != nil {
		return nil, fmt.Errorf("nip68: %w", err)
	}
	roles := d.roles()
	for _, pubkey := range excluded {
		if _, ok := roles[pubkey]; !ok {
			return nil, ErrNotMember
		}
		delete(roles, pubkey)
	}

	fork, err := New(d.address.Kind, d.address.Identifier)
	if err != nil {
		return nil, err
	}
	fork.Content, fork.Tags, fork.dValues, fork.encrypted = d.Content, cloneTags(d.Tags), d.dValues, d.encrypted
	if err := fork.Grant(slices.DeleteFunc(members, func(m Member) bool { return roles[m.PubKey] == 0 })...); err != nil {
		return nil, err
	}
	return fork, nil
}

// withoutMember returns a member's role, and a copy of everyone else's wraps.
func (d *Document) withoutMember(typed string) (Role, []wrap, error) {
	if d.role != Editor {
		return 0, nil, ErrReadOnly
	}
	pubkey, err := keys.ParsePublic(typed)
	if err != nil {
		return 0, nil, fmt.Errorf("nip68: %w", err)
	}
	if !slices.Contains(d.MemberKeys(), pubkey) {
		return 0, nil, ErrNotMember
	}
	if err := d.learnRoles(); err != nil {
		return 0, nil, err
	}
	others := slices.DeleteFunc(slices.Clone(d.wraps), func(w wrap) bool { return w.member() == pubkey })
	return d.roles()[pubkey], others, nil
}

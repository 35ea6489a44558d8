package nip68

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

// Grant adds members, promotes viewers to editors, and repairs damaged key tags. If it
// returns an error, it has made none of the changes. It returns [ErrNeedsFork] if it
// would demote an editor. Only an encrypted document can have viewers. If a member's
// Relay is empty, they keep the hint that they had.
//
// A new viewer can also read the earlier versions that were encrypted with the present
// viewing key, unless you call [Document.RotateViewingKey]. A new editor can read all
// earlier versions, and holds the editing key for good.
func (d *Document) Grant(members ...Member) error {
	if d.role != Editor {
		return ErrReadOnly
	}
	grants, err := d.parseGrants(members)
	if err != nil {
		return err
	}
	d.learnRolesOf(func(pubkey string) bool { return grants.byKey[pubkey].Role != 0 })

	current := d.membersByKey()
	keyTags := slices.Clone(d.keyTags)
	for i := range keyTags {
		w := &keyTags[i]
		grant, ok := grants.byKey[w.member()]
		if !ok {
			continue
		}
		if grant.Role < current[grant.PubKey].Role {
			return ErrNeedsFork
		}
		w.setRelay(cmp.Or(grant.Relay, w.relay()))
		if w.role != grant.Role {
			w.role, w.pending = grant.Role, true
		}
	}
	for _, pubkey := range grants.order {
		if _, listed := current[pubkey]; !listed {
			keyTags = append(keyTags, newKeyTag(grants.byKey[pubkey]))
		}
	}

	err = d.setKeyTags(keyTags, keepViewingKey)
	if errors.Is(err, errNotOnCurve) {
		// Checking up front would add a tenth to the cost of every grant.
		return memberError(members, slices.IndexFunc(members, isOffCurve), errNotOnCurve)
	}
	if err != nil {
		return err
	}
	for _, pubkey := range grants.order {
		delete(d.removals, pubkey)
	}
	return nil
}

// grantSet holds one grant for each key.
type grantSet struct {
	order []string
	byKey map[string]Member
}

// parseGrants rejects all that can be rejected without a key agreement.
func (d *Document) parseGrants(members []Member) (grantSet, error) {
	grants := grantSet{byKey: map[string]Member{}}
	listed, total := d.membersByKey(), len(d.keyTags)
	for i, m := range members {
		m, err := d.parseMember(m)
		if err != nil {
			return grantSet{}, memberError(members, i, err)
		}
		earlier, repeated := grants.byKey[m.PubKey]
		if m.Role < earlier.Role {
			return grantSet{}, ErrNeedsFork
		}
		if !repeated {
			grants.order = append(grants.order, m.PubKey)
			if _, ok := listed[m.PubKey]; !ok {
				total++
			}
		}
		if total > maxMembers {
			return grantSet{}, errTooManyMembers
		}
		m.Relay = cmp.Or(m.Relay, earlier.Relay)
		grants.byKey[m.PubKey] = m
	}
	return grants, nil
}

func (d *Document) parseMember(m Member) (_ Member, err error) {
	m.PubKey, err = keys.ParsePublic(m.PubKey)
	switch {
	case err != nil:
	case m.Role != Viewer && m.Role != Editor:
		err = errors.New("the role must be Viewer or Editor")
	case m.Role == Viewer && !d.encrypted:
		err = errors.New("viewers need an encrypted document; call Encrypt first")
	case !d.isMemberKey(m.PubKey):
		err = errors.New("the key is the document's own")
	case !utf8.ValidString(m.Relay):
		err = errors.New("the relay is not valid UTF-8")
	}
	return m, err
}

func isOffCurve(m Member) bool {
	pubkey, _ := keys.ParsePublic(m.PubKey) // parseGrants has accepted it
	return !nostr.IsValidPublicKey(pubkey)
}

// memberError gives a position, since what was passed for a key may be a secret.
func memberError(members []Member, index int, err error) error {
	return fmt.Errorf("nip68: member %d of %d: %w", index+1, len(members), err)
}

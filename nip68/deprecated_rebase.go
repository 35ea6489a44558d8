package nip68

import (
	"fmt"
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/tagset"
)

// Rebase replaces d with the version newest, and applies to it the changes that d has
// made since the version base.
//
// Call Rebase before every [Document.Seal] except the first, and then call
// [Document.Readmitted]. For newest, pass what [Newest] picks from a fresh fetch and the
// versions that you have kept. For base, pass the version that d last agreed with: the
// one that you opened, the newest of your last Rebase, or your own last version that a
// relay accepted.
//
// If both sides have changed the content, Rebase calls merge. If merge is nil or fails,
// the error is [ErrConflict]. Other changes merge by these rules:
//
//   - Tags merge as sets, so two new titles are both kept.
//   - If either side is encrypted, the result is encrypted.
//   - A removal wins over a grant or a promotion. But if d revokes someone whom newest
//     has made an editor, the error is [ErrNeedsFork].
//   - If either side removed a viewer or changed the viewing key, the result has a new
//     viewing key.
//
// Rebase returns [ErrBadEvent] if an event is forged or at another address, or if newest
// is dated before base. The next version is dated after newest.
//
// Deprecated: Use a [Replica], which also replays a save that loses a race. Rebase keeps
// working.
func (d *Document) Rebase(base, newest *nostr.Event, merge func(base, mine, theirs string) (string, error)) error {
	if d.role != Editor {
		return ErrReadOnly
	}
	old, err := d.openVersion(base)
	if err != nil {
		return fmt.Errorf("%w (the base)", err)
	}
	next, err := d.openVersion(newest)
	if err != nil {
		return fmt.Errorf("%w (the newest version)", err)
	}
	if newest.CreatedAt < base.CreatedAt {
		// Merging would read the base's revocations as undone.
		return fmt.Errorf("%w: the newest version is older than the base; pass the base to Newest too", ErrBadEvent)
	}
	next.nextDate = laterDate(next.nextDate, d.nextDate)
	if newest.ID == base.ID {
		d.nextDate = next.nextDate
		return nil
	}

	next.encrypted, next.exposedKey = next.encrypted || d.encrypted, d.exposedKey
	if err := next.mergeMembers(old, d, base.CreatedAt); err != nil {
		return err
	}
	next.Tags = tagset.Merge(old.Tags, d.Tags, next.Tags)
	next.Content, err = mergeContent(old.Content, d.Content, next.Content, merge)
	if err != nil {
		return err
	}
	*d = *next
	return nil
}

// openVersion opens another version of d with the editing key, since its editor
// may have no key tag there.
func (d *Document) openVersion(evt *nostr.Event) (*Document, error) {
	if err := d.checkVersion(evt); err != nil {
		return nil, err
	}
	version := split(evt)
	version.learnFrom(d)
	return version.unlockAsEditor(d.editing)
}

// mergeMembers applies to d, the newest version, what mine has done since base.
func (d *Document) mergeMembers(base, mine *Document, baseDate nostr.Timestamp) error {
	// Even a key that only they changed is replaced. Nothing tells a rotation from
	// a stale save that brings back an old key, which a revoked viewer holds.
	rotate := mine.viewing.Public() != base.viewing.Public() || d.viewing.Public() != base.viewing.Public()
	disputes := findDisputes(base, mine, d)

	unsettled, removals := map[string]removal{}, maps.Clone(mine.removals)
	for pubkey, r := range mine.removals {
		if baseDate < r.from {
			unsettled[pubkey], removals[pubkey] = r, removal{role: r.role, from: d.nextDate}
		}
	}

	dropped := map[string]bool{}
	for pubkey, m := range disputes {
		r, removedLately := unsettled[pubkey]
		switch {
		case !m.mine.isListed() && (m.base.isListed() || removedLately):
			if m.theirs.Role == Editor && max(m.base.Role, r.role) != Editor {
				return ErrNeedsFork
			}
			dropped[pubkey] = true
			rotate = rotate || m.theirs.isListed() && m.theirs.Role != Editor
		case m.base.isListed() && !m.theirs.isListed():
			rotate = rotate || m.base.Role != Editor
		case m.mine.Role == Viewer && m.base.Role == Editor:
			dropped[pubkey] = true // and granted anew, since Grant does not demote
		}
	}
	var grants []Member
	for _, pubkey := range mine.MemberKeys() {
		if grant := disputes[pubkey].grant(); grant.Role != 0 {
			grants = append(grants, grant)
		}
	}

	others := slices.DeleteFunc(slices.Clone(d.keyTags), func(w keyTag) bool {
		return dropped[w.member()] || rotate && (base.isViewingKey(w.member()) || mine.isViewingKey(w.member()))
	})
	if err := d.setKeyTags(others, keepViewingKey); err != nil {
		return err
	}
	if err := d.Grant(grants...); err != nil {
		return err
	}
	d.removals = removals
	if rotate {
		return d.RotateViewingKey()
	}
	return nil
}

// A dispute is a key about which the three versions differ. Its Member is zero in
// a version that does not list it.
type dispute struct{ base, mine, theirs Member }

func (m Member) isListed() bool { return m.PubKey != "" }

// grant returns what to grant again in their version, with no role if that is nothing.
func (m dispute) grant() Member {
	if m.mine == m.base || m.base.isListed() && !m.theirs.isListed() {
		return Member{}
	}
	grant := m.mine
	switch {
	case m.mine.Role == m.base.Role:
		grant.Role = m.theirs.Role
	case m.mine.Role > m.base.Role:
		grant.Role = max(m.mine.Role, m.theirs.Role)
	}
	if m.mine.Relay == m.base.Relay {
		grant.Relay = m.theirs.Relay
	}
	return grant
}

// findDisputes reads only the key tags of members who are not spelled alike in all
// three versions, so that rebasing an edit of the content reads none.
func findDisputes(base, mine, theirs *Document) map[string]dispute {
	const inAll = 0b111
	found := map[keyTagText]uint8{}
	for i, version := range []*Document{base, mine, theirs} {
		for _, w := range version.keyTags {
			found[w.text()] |= 1 << i
		}
	}
	disputed := map[string]bool{}
	for s, in := range found {
		if in != inAll {
			disputed[s.member] = true
		}
	}
	isDisputed := func(pubkey string) bool { return disputed[pubkey] }
	mine.learnRolesOf(isDisputed)
	for _, version := range []*Document{base, theirs} {
		version.learnFrom(mine)
		version.learnRolesOf(isDisputed)
	}

	inBase, inMine, inTheirs := base.membersByKey(), mine.membersByKey(), theirs.membersByKey()
	disputes := make(map[string]dispute, len(disputed))
	for pubkey := range disputed {
		disputes[pubkey] = dispute{base: inBase[pubkey], mine: inMine[pubkey], theirs: inTheirs[pubkey]}
	}
	return disputes
}

package nip68

import (
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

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

	others := slices.DeleteFunc(slices.Clone(d.wraps), func(w wrap) bool {
		return dropped[w.member()] || rotate && (base.isViewingKey(w.member()) || mine.isViewingKey(w.member()))
	})
	if err := d.setWraps(others, keepViewingKey); err != nil {
		return err
	}
	if err := d.Grant(grants...); err != nil {
		return err
	}
	if d.removals = removals; rotate {
		return d.RotateViewingKey()
	}
	return nil
}

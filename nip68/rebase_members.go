package nip68

import (
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// A removal is the memory of a Revoke or Delist. Comparing with the base misses
// one whose member was added since, by a version that is still on its way.
type removal struct {
	role Role            // that the member had
	from nostr.Timestamp // a base of this date or later has taken it in
}

// A dispute is a key about which the three versions differ. Its Member is zero in
// a version that does not list it.
type dispute struct{ base, mine, theirs Member }

func (m Member) isListed() bool { return m.PubKey != "" }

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

// findDisputes reads only the wraps of members who are not spelled alike in all
// three versions, so that rebasing an edit of the content reads none.
func findDisputes(base, mine, theirs *Document) map[string]dispute {
	type spelling struct{ member, relay, payload string }
	const inAll = 0b111
	found := map[spelling]uint8{}
	for i, version := range []*Document{base, mine, theirs} {
		for _, w := range version.wraps {
			found[spelling{w.member(), w.relay(), w.payload()}] |= 1 << i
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

// learnFrom spares d the key agreements that another version has made.
func (d *Document) learnFrom(other *Document) {
	read := map[string]wrap{}
	for _, w := range other.wraps {
		if w.known || w.channel.connected {
			read[w.member()] = w
		}
	}
	for i := range d.wraps {
		w := &d.wraps[i]
		twin := read[w.member()]
		if twin.channel.connected {
			w.channel = twin.channel
		}
		if twin.role == Editor && twin.payload() == w.payload() {
			w.known, w.role = true, Editor
		}
	}
}

package nip68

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

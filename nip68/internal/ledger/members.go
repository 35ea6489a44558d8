package ledger

import (
	"bytes"
	"maps"
	"math"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// MaxMembers is not met by forgetting someone, whom a stale save could then readmit.
const MaxMembers = 20_000

// Members holds everyone who is or was a member, by the hash of their key.
type Members map[vault.ID]Member

// A Member is what has happened to someone since they were last let in.
type Member struct {
	Readmissions uint64 // how often they were let back in
	flags        flags
	firstListed  nostr.Timestamp // or zero
}

type flags uint8

const (
	revoked           flags = 1 << iota // removed as a viewer
	delisted                            // removed as an editor
	invitedByReplica                    // and not by another program
	promotedByReplica                   // likewise
	hadEditingKey                       // from any version
	wasViewer                           // or had no role
	listed                              // in the version that has this entry
	listedAsEditor

	aboutOneVersion   = listed | listedAsEditor
	keptOnReadmission = promotedByReplica | hadEditingKey
)

// A Role is zero where a key tag is damaged or has not been read.
type Role int

// The roles, as the formats number them.
const (
	Viewer Role = 1
	Editor Role = 2
)

// A Listing is a member as one version lists them.
type Listing struct {
	ID   vault.ID
	Role Role
}

func (m Member) has(some flags) bool { return m.flags&some != 0 }

// IsOut reports whether they were revoked or delisted.
func (m Member) IsOut() bool { return m.has(revoked | delisted) }

// HadEditingKey reports whether any version has listed them as an editor.
func (m Member) HadEditingKey() bool { return m.has(hadEditingKey) }

// NeedsFork reports whether they were revoked, which does not take away the editing key.
func (m Member) NeedsFork() bool { return m.has(revoked) && m.has(hadEditingKey) }

// Overrules reports whether m takes away the key tag of a version that has that entry.
func (m Member) Overrules(inVersion Member) bool {
	return m.IsOut() || m.Readmissions > inVersion.Readmissions
}

// Readmitted is m after being let back in.
func (m Member) Readmitted() Member {
	return Member{Readmissions: m.Readmissions + 1, flags: m.flags & keptOnReadmission}
}

// Removed is m after being delisted as an editor, or else revoked.
func (m Member) Removed(editor bool) Member {
	m.flags &^= aboutOneVersion
	if editor {
		m.flags |= delisted
	} else {
		m.flags |= revoked
	}
	return m
}

// isAheadOf reports whether m knows of a removal or a readmission that other does not.
func (m Member) isAheadOf(other Member) bool {
	return m.Readmissions > other.Readmissions || m.Readmissions == other.Readmissions && m.IsOut() && !other.IsOut()
}

// join returns what both know, which is about no one version.
func (m Member) join(other Member) Member {
	if m.Readmissions < other.Readmissions {
		m, other = other, m
	}
	if m.Readmissions > other.Readmissions {
		other = Member{flags: other.flags & keptOnReadmission}
	}
	m.flags = (m.flags | other.flags) &^ aboutOneVersion
	if other.firstListed != 0 {
		m = m.listedOn(other.firstListed)
	}
	return m
}

func (m Member) listedOn(date nostr.Timestamp) Member {
	if m.firstListed == 0 || date < m.firstListed {
		m.firstListed = date
	}
	return m
}

// listedAs is m in a version of that date which lists them.
func (m Member) listedAs(role Role, date nostr.Timestamp) Member {
	switch {
	case role == Editor:
		m.flags |= listed | listedAsEditor | hadEditingKey
	case m.has(listedAsEditor): // until this version, which is a final one or has damaged their key tag
		m.flags = m.flags&^listedAsEditor | listed
	default:
		m.flags |= listed | wasViewer
	}
	return m.listedOn(date)
}

// Code writes or reads up to limit members.
func (members *Members) Code(c *codec.Codec, limit uint64) {
	ids := slices.SortedFunc(maps.Keys(*members), func(a, b vault.ID) int { return bytes.Compare(a[:], b[:]) })
	if c.Reading() {
		*members = Members{}
	}
	var m Member // one for all, since it escapes
	codec.List(c, &ids, limit, func(id *vault.ID) {
		c.ID(id)
		m = (*members)[*id]
		c.Count(&m.Readmissions)
		codec.Number(c, &m.flags, math.MaxUint8)
		c.Date(&m.firstListed)
		if c.Reading() {
			(*members)[*id] = m
		}
	})
}

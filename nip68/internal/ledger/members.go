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
	Returns     uint64 // how often they were let back in
	marks       marks
	firstListed nostr.Timestamp // or zero
}

type marks uint8

const (
	revoked           marks = 1 << iota // removed as a viewer
	delisted                            // removed as an editor
	invitedByReplica                    // and not by another program
	promotedByReplica                   // likewise
	hadEditingKey                       // from any version
	wasViewer                           // or had no role
	listed                              // in the version that has this entry
	listedAsEditor

	aboutOneVersion = listed | listedAsEditor
	keptOnReturn    = promotedByReplica | hadEditingKey
)

// A Role is zero where a wrap is damaged or has not been read.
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

func (m Member) has(some marks) bool { return m.marks&some != 0 }

// IsOut reports whether they were revoked or delisted.
func (m Member) IsOut() bool { return m.has(revoked | delisted) }

// HadEditingKey reports whether any version has listed them as an editor.
func (m Member) HadEditingKey() bool { return m.has(hadEditingKey) }

// NeedsFork reports whether they were revoked, which does not take away the editing key.
func (m Member) NeedsFork() bool { return m.has(revoked) && m.has(hadEditingKey) }

// Overrules reports whether m takes away the wrap of a version that has that entry.
func (m Member) Overrules(inVersion Member) bool { return m.IsOut() || m.Returns > inVersion.Returns }

// Returned is m after being let back in.
func (m Member) Returned() Member {
	return Member{Returns: m.Returns + 1, marks: m.marks & keptOnReturn}
}

// Removed is m after being delisted as an editor, or else revoked.
func (m Member) Removed(editor bool) Member {
	if m.marks &^= aboutOneVersion; editor {
		m.marks |= delisted
	} else {
		m.marks |= revoked
	}
	return m
}

// passesForEditor reports whether another program that removed them can be taken to
// have known that they were an editor. It may have missed a replica's promotion.
func (m Member) passesForEditor() bool {
	return m.has(hadEditingKey) && (!m.has(promotedByReplica) || !m.has(wasViewer))
}

// isAheadOf reports whether m knows of a removal or a return that other does not.
func (m Member) isAheadOf(other Member) bool {
	return m.Returns > other.Returns || m.Returns == other.Returns && m.IsOut() && !other.IsOut()
}

// join returns what both know, which is about no one version.
func (m Member) join(other Member) Member {
	if m.Returns < other.Returns {
		m, other = other, m
	}
	if m.Returns > other.Returns {
		other = Member{marks: other.marks & keptOnReturn}
	}
	m.marks = (m.marks | other.marks) &^ aboutOneVersion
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
		m.marks |= listed | listedAsEditor | hadEditingKey
	case m.has(listedAsEditor): // until this version, which is a final one or has damaged their wrap
		m.marks = m.marks&^listedAsEditor | listed
	default:
		m.marks |= listed | wasViewer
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
		c.Count(&m.Returns)
		codec.Number(c, &m.marks, math.MaxUint8)
		c.Date(&m.firstListed)
		if c.Reading() {
			(*members)[*id] = m
		}
	})
}

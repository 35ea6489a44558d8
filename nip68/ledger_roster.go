package nip68

import (
	"bytes"
	"maps"
	"math"
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// maxRoster is not met by forgetting someone, whom a stale save could then readmit.
const maxRoster = 2 * maxMembers

// A roster holds everyone who is or was a member, by the hash of their key. It only
// grows, so replicas that have seen the same versions agree, in any order.
type roster map[shortID]standing

// A standing is about one stay, which lasts from an invitation to a removal.
type standing struct {
	stay  uint64 // how often they were let back in
	marks marks
	since nostr.Timestamp // of the first version to list them in this stay, or zero
}

type marks uint8

const (
	revoked       marks = 1 << iota // removed as a viewer
	delisted                        // removed as an editor
	invited                         // by a replica, and not by another program
	promoted                        // likewise
	hasEditingKey                   // from any version
	wasViewer                       // or had no role
	listed                          // in the version that has this roster
	listedAsEditor

	listing = listed | listedAsEditor
	forGood = promoted | hasEditingKey // these outlast the stay
)

func (s standing) has(some marks) bool { return s.marks&some != 0 }
func (s standing) isOut() bool         { return s.has(revoked | delisted) }
func (s standing) needsFork() bool     { return s.has(revoked) && s.has(hasEditingKey) }

// passesForEditor reports whether another program that removed them can be taken to
// have known that they were an editor. It may have missed a replica's promotion.
func (s standing) passesForEditor() bool {
	return s.has(hasEditingKey) && (!s.has(promoted) || !s.has(wasViewer))
}

// isAheadOf reports whether s knows of a removal or a return that other does not.
func (s standing) isAheadOf(other standing) bool {
	return s.stay > other.stay || s.stay == other.stay && s.isOut() && !other.isOut()
}

// bars reports whether s takes away a wrap in a version with that standing.
func (s standing) bars(inVersion standing) bool { return s.isOut() || s.stay > inVersion.stay }

func (s standing) nextStay() standing {
	return standing{stay: s.stay + 1, marks: s.marks & forGood}
}

// join returns what both know, but for their listing.
func (s standing) join(other standing) standing {
	if s.stay < other.stay {
		s, other = other, s
	}
	if s.stay > other.stay {
		other = standing{marks: other.marks & forGood}
	}
	s.marks = (s.marks | other.marks) &^ listing
	if other.since != 0 {
		s = s.listedOn(other.since)
	}
	return s
}

func (s standing) listedOn(date nostr.Timestamp) standing {
	if s.since == 0 || date < s.since {
		s.since = date
	}
	return s
}

// listedAs is s in a version of that date which lists them.
func (s standing) listedAs(role Role, date nostr.Timestamp) standing {
	s.marks = s.marks&^listing | listed
	if role == Editor {
		s.marks |= listedAsEditor | hasEditingKey
	} else {
		s.marks |= wasViewer
	}
	return s.listedOn(date)
}

// removedAs is s after a Revoke or a Delist.
func (s standing) removedAs(editor bool) standing {
	if s.marks &^= listing; editor {
		s.marks |= delisted
	} else {
		s.marks |= revoked
	}
	return s
}

func (c *codec) roster(r *roster, limit uint64) {
	ids := slices.SortedFunc(maps.Keys(*r), func(a, b shortID) int { return bytes.Compare(a[:], b[:]) })
	if c.reading {
		*r = roster{}
	}
	codeList(c, &ids, limit, func(id *shortID) {
		c.id(id)
		s := (*r)[*id]
		c.count(&s.stay)
		codeNumber(c, &s.marks, math.MaxUint8)
		c.date(&s.since)
		if c.reading {
			(*r)[*id] = s
		}
	})
}

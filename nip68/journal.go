package nip68

import (
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"
)

// A journal keeps maxEntries, or fewer if they pass maxJournalSize, but never
// fewer than minEntries.
const (
	maxEntries     = 1000
	minEntries     = 32
	maxJournalSize = 64 << 10
)

// An edit takes a version that includes a device's edits up to from, to one that
// includes them up to to. It is one change by the user, or several as they stood
// after a merge, which saves asking about a conflict twice.
type edit struct {
	from, to uint64
	run      shortID // that made the last of them
	// No version dated before earliest includes that one. sealed is when this replica
	// first sealed it, or zero; an earlier run may have done so after storing its state.
	earliest, sealed nostr.Timestamp

	oldTags, newTags nostr.Tags
	invitations      []invitation
}

// An invitation is a grant, which lapses when that stay ends.
type invitation struct {
	Member
	stay uint64
}

// A journal holds a device's latest edits, even those that a relay has taken, since
// a stale save can still replace them. Each text is kept as its difference from the
// one before.
type journal struct {
	dropped     uint64 // the last edit that is no longer kept
	first, last string // the texts before and after all entries
	entries     []entry
}

type entry struct {
	edit
	toBefore, toAfter splice
}

// A splice replaces all of a text but its first head and last tail bytes.
type splice struct {
	head, tail int
	middle     string
}

func spliceBetween(from, to string) (s splice) {
	shorter := min(len(from), len(to))
	for s.head < shorter && from[s.head] == to[s.head] {
		s.head++
	}
	for s.head+s.tail < shorter && from[len(from)-1-s.tail] == to[len(to)-1-s.tail] {
		s.tail++
	}
	s.middle = strings.Clone(to[s.head : len(to)-s.tail])
	return s
}

func (s splice) apply(text []byte) []byte {
	return slices.Replace(text, s.head, len(text)-s.tail, []byte(s.middle)...)
}

// with returns the journal and one more edit, whose tags may be whole lists.
func (j journal) with(e edit, before, after string) journal {
	e.oldTags, e.newTags = tagsNotIn(e.oldTags, e.newTags), tagsNotIn(e.newTags, e.oldTags)
	if len(j.entries) == 0 {
		j.first, j.last = before, before
	}
	j.entries = append(slices.Clip(j.entries), entry{e, spliceBetween(j.last, before), spliceBetween(before, after)})
	j.last = after
	return j
}

func tagsNotIn(tags, others nostr.Tags) nostr.Tags {
	if sameTags(tags, others) {
		return nil
	}
	inOthers := tagSet(others)
	return cloneTags(slices.DeleteFunc(slices.Clone(tags), func(tag nostr.Tag) bool { return inOthers[tagKey(tag)] }))
}

// trimmed returns the journal within its bounds.
func (j journal) trimmed() journal {
	var c codec
	kept := 0
	for ; kept < min(len(j.entries), maxEntries); kept++ {
		if c.entry(&j.entries[len(j.entries)-1-kept]); kept >= minEntries && len(c.data) > maxJournalSize {
			break
		}
	}
	if excess := len(j.entries) - kept; excess > 0 {
		text := []byte(j.first)
		for _, e := range j.entries[:excess] {
			text, j.dropped = e.toAfter.apply(e.toBefore.apply(text)), e.to
		}
		j.first, j.entries = string(text), slices.Clone(j.entries[excess:])
	}
	return j
}

// path returns the places of the entries that follow the edit numbered done, with
// no edit in two of them. Where the next edit is no longer kept, it skips ahead.
func (j journal) path(done uint64) (places []int) {
	for {
		best := -1
		for i, e := range j.entries {
			if e.from >= done && (best < 0 || e.from <= j.entries[best].from) {
				best = i
			}
		}
		if best < 0 {
			return places
		}
		places, done = append(places, best), j.entries[best].to
	}
}

// replay calls apply for the edits that follow done. Edits that were made one on top
// of the other come together, with the text before the first and after the last.
func (j journal) replay(done uint64, apply func(edits []edit, before, after string) error) error {
	var edits []edit
	var before, after string
	text, next := []byte(j.first), 0
	for _, place := range j.path(done) {
		for _, e := range j.entries[next:place] {
			text = e.toAfter.apply(e.toBefore.apply(text))
		}
		e := j.entries[place]
		if text = e.toBefore.apply(text); len(edits) > 0 && string(text) != after {
			if err := apply(edits, before, after); err != nil {
				return err
			}
			edits = nil
		}
		if len(edits) == 0 {
			before = string(text)
		}
		text, next = e.toAfter.apply(text), place+1
		edits, after = append(edits, e.edit), string(text)
	}
	if len(edits) == 0 {
		return nil
	}
	return apply(edits, before, after)
}

func (c *codec) journal(j *journal) {
	c.count(&j.dropped)
	c.text(&j.first)
	c.text(&j.last)
	size, previous := int64(len(j.first)), j.dropped
	codeList(c, &j.entries, maxEntries, func(e *entry) {
		c.entry(e)
		c.require(e.from < e.to && e.to >= previous)
		previous = e.to
		for _, s := range []splice{e.toBefore, e.toAfter} {
			kept := int64(s.head) + int64(s.tail)
			c.require(kept <= size)
			size = kept + int64(len(s.middle))
		}
	})
	c.require(size == int64(len(j.last)))
}

func (c *codec) entry(e *entry) {
	c.count(&e.from)
	c.count(&e.to)
	c.id(&e.run)
	c.date(&e.earliest)
	c.date(&e.sealed)
	c.tags(&e.oldTags)
	c.tags(&e.newTags)
	c.invitations(&e.invitations)
	for _, s := range []*splice{&e.toBefore, &e.toAfter} {
		c.size(&s.head)
		c.size(&s.tail)
		c.text(&s.middle)
	}
}

func (c *codec) invitations(list *[]invitation) {
	codeList(c, list, anyLength, func(i *invitation) {
		c.text(&i.PubKey)
		c.text(&i.Relay)
		c.role(&i.Role)
		c.count(&i.stay)
	})
}

package journal

import (
	"math"
	"slices"

	"github.com/nostracl/nostracl/nip68/internal/tagset"
)

const (
	minEntries = 32       // kept at any size, besides those that the base lacks
	usualSize  = 64 << 10 // past this, the journal gives up what it can spare
	maxEntries = 1000
	maxSize    = 4 << 20

	// Joining two entries loses the text between them, on which another version may
	// build. That is likeliest for the first seals after the base, and for the last edits.
	firstSealsKept  = 8
	lastEntriesKept = 16
)

// trim brings the journal within its bounds. It first gives up the oldest edits that the
// base has, and texts that were never sealed. Only then does it touch what a save may
// have carried to a relay unnoticed.
func (j *Journal) trim() {
	for len(j.entries) > minEntries {
		size := j.size()
		isFull := len(j.entries) > maxEntries || size > maxSize
		switch {
		case size <= usualSize && !isFull:
			return
		case j.entries[minEntries].to <= j.InBase:
			j.dropOldest()
		case j.joinTwo(math.MaxInt):
		case !isFull:
			return
		case !j.joinTwo(firstSealsKept):
			j.dropOldest()
		}
	}
}

// size is roughly what the journal adds to a state, besides two copies of the text.
func (j *Journal) size() int {
	const perEntry, perGrant = 32, 68
	size := max(len(j.before)-len(j.after), 0)
	for i := range j.entries {
		e := &j.entries[i]
		size += perEntry + perGrant*len(e.grants) + len(e.toBefore.middle) + len(e.toAfter.middle)
		for _, tag := range slices.Concat(e.removedTags, e.addedTags) {
			for _, element := range tag {
				size += 1 + len(element)
			}
		}
	}
	return size
}

func (j *Journal) dropOldest() {
	j.before, j.lastDropped = string(textAfter([]byte(j.before), j.entries[:1])), j.entries[0].to
	j.entries = j.entries[1:]
}

// joinTwo makes one entry of the first two that can be, among those that the base lacks.
// It joins none across the first sealsKept of their seals.
func (j *Journal) joinTwo(sealsKept int) bool {
	seals := 0
	for i := range len(j.entries) - lastEntriesKept - 1 {
		first, second := &j.entries[i], &j.entries[i+1]
		if first.to <= j.InBase {
			continue
		}
		if first.sealedAt != second.sealedAt {
			seals++
			if seals <= sealsKept || second.sealedAt == 0 {
				continue
			}
		}
		if first.session == second.session && j.continues(i) {
			j.join(i)
			return true
		}
	}
	return false
}

// continues reports whether the entry after that one goes on from it with no merge
// between, and no other entry starts or ends where they meet.
func (j *Journal) continues(place int) bool {
	first, second := j.entries[place], j.entries[place+1]
	size := first.toAfter.head + len(first.toAfter.middle) + first.toAfter.tail
	if second.toBefore != (splice{head: size}) {
		return false
	}
	meeting := 0
	for _, e := range j.entries {
		if e.from == first.to || e.to == first.to {
			meeting++
		}
	}
	return meeting == 2
}

// join keeps the dates of the first entry, so that a version which may include only
// that one counts as including both.
func (j *Journal) join(place int) {
	first, second := j.entries[place], j.entries[place+1]
	text := first.toBefore.apply(textAfter([]byte(j.before), j.entries[:place]))
	before := string(text)

	both := first
	both.to, both.grants = second.to, slices.Concat(first.grants, second.grants)
	both.toAfter = spliceBetween(before, string(second.toAfter.apply(first.toAfter.apply(text))))
	both.removedTags = append(tagset.Without(first.removedTags, second.addedTags), tagset.Without(second.removedTags, first.addedTags)...)
	both.addedTags = append(tagset.Without(first.addedTags, second.removedTags), tagset.Without(second.addedTags, first.removedTags)...)
	j.entries = slices.Concat(j.entries[:place], []entry{both}, j.entries[place+2:])
}

package journal

import (
	"slices"
	"strings"
)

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

// textAfter changes text, which is the one before the entries, into the one after.
func textAfter(text []byte, entries []entry) []byte {
	for _, e := range entries {
		text = e.toAfter.apply(e.toBefore.apply(text))
	}
	return text
}

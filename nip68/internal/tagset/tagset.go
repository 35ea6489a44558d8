// Package tagset compares and merges lists of tags as sets: a tag is there or not,
// and a changed tag is one taken out and another added.
package tagset

import (
	"slices"
	"strconv"
	"strings"

	"github.com/nbd-wtf/go-nostr"
)

// Equal reports whether a and b have the same tags in the same order.
func Equal(a, b nostr.Tags) bool { return slices.EqualFunc(a, b, slices.Equal) }

// Without returns a new list of the tags that are not among others.
func Without(tags, others nostr.Tags) nostr.Tags {
	if Equal(tags, others) {
		return nil
	}
	inOthers := make(map[string]bool, len(others))
	for _, tag := range others {
		inOthers[key(tag)] = true
	}
	return slices.DeleteFunc(slices.Clone(tags), func(tag nostr.Tag) bool { return inOthers[key(tag)] })
}

// Merge keeps their order, with my additions last, unless only I changed anything.
func Merge(base, mine, theirs nostr.Tags) nostr.Tags {
	if Equal(base, theirs) {
		return mine
	}
	return append(Without(theirs, Without(base, mine)), Without(Without(mine, base), theirs)...)
}

// key is the same for two tags only if they are equal.
func key(tag nostr.Tag) string {
	var key strings.Builder
	for _, element := range tag {
		key.WriteString(strconv.Itoa(len(element)) + ":" + element)
	}
	return key.String()
}

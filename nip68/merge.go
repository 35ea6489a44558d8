package nip68

import (
	"fmt"
	"strings"
)

// MergeList is a merge function, as [NewReplica] takes one, for content that has one
// item a line. It returns theirs without the items that mine took out of base, and
// with those that mine added at the end. An item that both sides added appears once.
// An empty list is "\n", since encrypted content cannot be empty. It never fails.
//
// It does not suit prose, since it keeps neither blank lines nor a new order.
func MergeList(base, mine, theirs string) (string, error) {
	inBase, inMine, inTheirs := countItems(base), countItems(mine), countItems(theirs)
	wanted := func(item string) int {
		my, their := inMine[item]-inBase[item], inTheirs[item]-inBase[item]
		switch {
		case my > 0 && their > 0:
			return inBase[item] + max(my, their)
		case my < 0 && their < 0:
			return inBase[item] + min(my, their)
		}
		return inBase[item] + my + their
	}

	var merged []string
	taken := map[string]int{}
	for _, item := range append(items(theirs), items(mine)...) {
		if taken[item] < wanted(item) {
			taken[item]++
			merged = append(merged, item)
		}
	}
	if len(merged) == 0 || strings.HasSuffix(mine, "\n") {
		return strings.Join(merged, "\n") + "\n", nil
	}
	return strings.Join(merged, "\n"), nil
}

func items(list string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return r == '\n' })
}

func countItems(list string) map[string]int {
	counts := map[string]int{}
	for _, item := range items(list) {
		counts[item]++
	}
	return counts
}

func mergeContent(base, mine, theirs string, merge func(base, mine, theirs string) (string, error)) (string, error) {
	switch {
	case mine == base:
		return theirs, nil
	case theirs == base, theirs == mine:
		return mine, nil
	case merge == nil:
		return "", ErrConflict
	}
	merged, err := merge(base, mine, theirs)
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrConflict, err)
	}
	return merged, nil
}

package nip68

import (
	"fmt"
	"strings"
)

// MergeList is a merge function for [NewReplica], for content that has one item on each
// line. It starts from theirs, removes the items that mine removed from base, and appends
// the items that mine added. An item that both sides added appears once. It writes an
// empty list as "\n", because encrypted content cannot be empty. It never fails.
//
// It does not suit prose, because it drops blank lines, and ignores any reordering in
// mine.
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

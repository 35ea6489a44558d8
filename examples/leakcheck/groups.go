package main

import (
	"fmt"
	"slices"
	"strings"
)

// A group is some checks that -skip can leave out.
type group string

// Each check is in one of these, which have a row in the summary.
const (
	authentication group = "logins"
	protected      group = "protected"
	reposts        group = "reposts"
	dms            group = "dms"
	wraps          group = "wraps"
	rp             group = "rp"
	prp            group = "prp"
)

// These cut across the others.
const (
	drafts     group = "drafts"
	counts     group = "count"
	negentropy group = "negentropy"
	pages      group = "pages"
	deletion   group = "deletion"
)

var groups = []group{authentication, protected, reposts, dms, wraps, rp, prp, drafts, counts, negentropy, pages, deletion}

// A skipList is the value of -skip.
type skipList []group

func (l *skipList) String() string { return join(*l, ", ") }

// Set rejects a name that it does not know, since a typo would skip nothing.
func (l *skipList) Set(names string) error {
	for name := range strings.SplitSeq(names, ",") {
		g := group(strings.ToLower(strings.TrimSpace(name)))
		if !slices.Contains(groups, g) {
			return fmt.Errorf("%s is none of %s", quoted(name), join(groups, ", "))
		}
		if !slices.Contains(*l, g) {
			*l = append(*l, g)
		}
	}
	return nil
}

func (l *skipList) has(g group) bool {
	return slices.Contains(*l, g) || g.isDraft() && slices.Contains(*l, drafts)
}

func (g group) isDraft() bool { return g == rp || g == prp }

func join[T ~string](items []T, separator string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = string(item)
	}
	return strings.Join(texts, separator)
}

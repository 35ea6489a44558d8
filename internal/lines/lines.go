// Package lines holds the merge that docs/documents.md teaches, for the examples
// and the tests.
package lines

import "strings"

// Merge applies to theirs the lines that mine has added to base or taken from it.
// It suits a list: new lines go last, and blank ones are dropped.
func Merge(base, mine, theirs string) (string, error) {
	isNewline := func(r rune) bool { return r == '\n' }
	added := map[string]int{} // negative for a line that I took out
	for line := range strings.FieldsFuncSeq(mine, isNewline) {
		added[line]++
	}
	for line := range strings.FieldsFuncSeq(base, isNewline) {
		added[line]--
	}
	var merged []string
	for line := range strings.FieldsFuncSeq(theirs, isNewline) {
		if added[line] < 0 {
			added[line]++
		} else {
			merged = append(merged, line)
		}
	}
	for line := range strings.FieldsFuncSeq(mine, isNewline) {
		if added[line] > 0 {
			added[line]--
			merged = append(merged, line)
		}
	}
	if strings.HasSuffix(mine, "\n") {
		merged = append(merged, "")
	}
	return strings.Join(merged, "\n"), nil
}

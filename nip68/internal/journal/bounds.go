package journal

import (
	"slices"

	"github.com/nostracl/nostracl/nip68/internal/codec"
)

// A journal keeps maxEntries, or fewer if they pass maxSize, but never fewer than minEntries.
const (
	maxEntries = 1000
	minEntries = 32
	maxSize    = 64 << 10
)

// trim brings the journal within its bounds.
func (j *Journal) trim() {
	kept := 0
	for size := 0; kept < min(len(j.entries), maxEntries); kept++ {
		data, _ := codec.Encode(j.entries[len(j.entries)-1-kept].code)
		if size += len(data); kept >= minEntries && size > maxSize {
			break
		}
	}
	if excess := len(j.entries) - kept; excess > 0 {
		j.before, j.lastDropped = string(textAfter([]byte(j.before), j.entries[:excess])), j.entries[excess-1].to
		j.entries = slices.Clone(j.entries[excess:])
	}
}

package gate

import (
	"hash/maphash"
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// sameSecond finds repeats: pages overlap in one second, and some stores send an
// event once for each value of the filter that it matches. Filling a map would add
// a third to the cost of a page.
type sameSecond struct {
	date nostr.Timestamp
	ids  []uint64   // hashes, of the events of that date
	met  [64]uint64 // a bit for each hash ever added; if it is clear, ids need no search
}

var idSeed = maphash.MakeSeed()

func (s *sameSecond) add(evt *nostr.Event) (isNew bool) {
	if s.date != evt.CreatedAt {
		s.date, s.ids = evt.CreatedAt, s.ids[:0]
	}
	id := maphash.String(idSeed, evt.ID)
	word, bit := &s.met[id/64%64], uint64(1)<<(id%64)
	if *word&bit != 0 && slices.Contains(s.ids, id) {
		return false
	}
	*word |= bit
	s.ids = append(s.ids, id)
	return true
}

package nip41

import (
	"hash/maphash"
	"math/bits"
)

// A fingerprint is 128 bits of keyed hash, so nobody can aim ids at one slot. A
// collision could only reject a valid AUTH event.
type fingerprint [2]uint64

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func fingerprintOf(id string) fingerprint {
	return fingerprint{maphash.String(seeds[0], id), maphash.String(seeds[1], id)}
}

// An entry takes 24 bytes. In an empty slot, expires is zero.
type entry struct {
	id      fingerprint
	expires int64
}

// A table is a hash set with linear probing, which drops expired entries only as
// it is rebuilt. A Go map would not do: under steady deletes it grows past the
// promised bytes for each id, never shrinks, and misses the cache several times
// for each claim where this misses once.
type table struct {
	slots []entry
	used  int // expired entries too
}

const (
	minSlots        = 16
	slotsPerLive    = 3 // just after a rebuild
	maxSlotsPerLive = 6
)

// fit rebuilds the table, without what expired by horizon, if it is too full
// for one more entry or too large for the live ones.
func (t *table) fit(live int, horizon int64) {
	if 3*t.used < 2*len(t.slots) && len(t.slots) <= minSlots+maxSlotsPerLive*live {
		return
	}
	old := t.slots
	*t = table{slots: make([]entry, minSlots+slotsPerLive*live)}
	for _, e := range old {
		if e.expires > horizon {
			t.put(t.find(e.id), e)
		}
	}
}

// find returns the slot that holds id, or the empty one where it belongs. Slots
// are in the order of the hash, so a rebuild reads and writes memory in sequence.
func (t *table) find(id fingerprint) *entry {
	size := uint64(len(t.slots))
	i, _ := bits.Mul64(id[0], size)
	for t.slots[i].expires != 0 && t.slots[i].id != id {
		i++
		if i == size {
			i = 0
		}
	}
	return &t.slots[i]
}

func (t *table) put(slot *entry, e entry) {
	if slot.expires == 0 {
		t.used++
	}
	*slot = e
}

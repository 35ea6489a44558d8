package nip42

import (
	"slices"
	"time"
)

// A roster is an immutable list of keys. Those that last come first, then the
// others by falling end, so the keys in force at any time are a prefix.
type roster struct {
	keys []string
	ends []time.Time // of the last len(ends) keys
}

func (r *roster) lasting() []string {
	if r == nil {
		return nil
	}
	return slices.Clip(r.keys[:len(r.keys)-len(r.ends)])
}

func (r *roster) at(now time.Time) []string {
	if r == nil {
		return nil
	}
	return slices.Clip(r.keys[:len(r.lasting())+countAfter(r.ends, now)])
}

// with returns a roster that has pubkey, and none of the keys lapsed by now.
func (r *roster) with(pubkey string, until, now time.Time) *roster {
	next := &roster{keys: slices.Clone(r.at(now))}
	lasting := len(r.lasting())
	if timed := len(next.keys) - lasting; timed > 0 {
		next.ends = slices.Clone(r.ends[:timed])
	}

	if i := slices.Index(next.keys, pubkey); i >= 0 {
		if i < lasting || !until.IsZero() && !until.After(next.ends[i-lasting]) {
			return next
		}
		next.keys = slices.Delete(next.keys, i, i+1)
		next.ends = slices.Delete(next.ends, i-lasting, i-lasting+1)
	}
	place := 0
	if !until.IsZero() {
		place = countAfter(next.ends, until)
		next.ends = slices.Insert(next.ends, place, until)
	}
	next.keys = slices.Insert(next.keys, lasting+place, pubkey)
	return next
}

func countAfter(falling []time.Time, t time.Time) int {
	count := 0
	for count < len(falling) && falling[count].After(t) {
		count++
	}
	return count
}

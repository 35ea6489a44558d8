package relay

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip76"
)

var errOutdated = nip42.Refuse(nip42.PrefixDuplicate, "a newer version of this event is stored")

// A record is an event with all that sending it takes. It never changes.
type record struct {
	event  *nostr.Event
	policy nip76.Policy
	json   []byte
	slot   string // a store holds one record for each
}

func newRecord(evt *nostr.Event) *record {
	rec := &record{event: evt, policy: nip76.Compile(evt), json: []byte(evt.String()), slot: evt.ID}
	switch {
	case nostr.IsReplaceableKind(evt.Kind):
		rec.slot = fmt.Sprintf("%d:%s", evt.Kind, evt.PubKey)
	case nostr.IsAddressableKind(evt.Kind):
		rec.slot = fmt.Sprintf("%d:%s:%s", evt.Kind, evt.PubKey, evt.Tags.GetD())
	}
	return rec
}

// newestFirst is NIP-01's order, both for results and for versions.
func newestFirst(a, b *record) int {
	return cmp.Or(cmp.Compare(b.event.CreatedAt, a.event.CreatedAt), cmp.Compare(a.event.ID, b.event.ID))
}

// A store keeps the latest arrivals, up to MaxEvents and MaxStoreBytes of JSON.
type store struct {
	records []*record // in order of arrival
	slots   map[string]*record
	bytes   int
}

func (s *store) add(rec *record) (isNew bool, err error) {
	if nostr.IsEphemeralKind(rec.event.Kind) {
		return true, nil
	}
	if old := s.slots[rec.slot]; old != nil {
		switch order := newestFirst(rec, old); {
		case order == 0:
			return false, nil
		case order > 0:
			return false, errOutdated
		}
		s.remove(slices.Index(s.records, old))
	}
	for len(s.records) >= MaxEvents || s.bytes+len(rec.json) > MaxStoreBytes {
		s.remove(0)
	}
	if s.slots == nil {
		s.slots = map[string]*record{}
	}
	s.records, s.slots[rec.slot] = append(s.records, rec), rec
	s.bytes += len(rec.json)
	return true, nil
}

func (s *store) remove(index int) {
	rec := s.records[index]
	delete(s.slots, rec.slot)
	s.bytes -= len(rec.json)
	s.records = slices.Delete(s.records, index, index+1)
}

// page returns the newest matches of each filter, up to its limit. The records
// must be visible ones: a limit that counted others would give them away.
func page(visible []*record, filters nostr.Filters) []*record {
	slices.SortFunc(visible, newestFirst)
	room := make([]int, len(filters))
	for i, filter := range filters {
		if !filter.LimitZero {
			room[i] = min(cmp.Or(filter.Limit, maxLimit), maxLimit)
		}
	}
	var results []*record
	for _, rec := range visible {
		wanted := false
		for i, filter := range filters {
			if room[i] > 0 && filter.Matches(rec.event) {
				room[i]--
				wanted = true
			}
		}
		if wanted {
			results = append(results, rec)
		}
	}
	return results
}

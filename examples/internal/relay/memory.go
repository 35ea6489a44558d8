package relay

import (
	"context"
	"slices"
	"sync"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
)

// The limits of the store in memory.
const (
	MaxEvents     = 10_000
	MaxStoreBytes = 64 << 20
)

// A memoryStore keeps the latest arrivals, up to MaxEvents and MaxStoreBytes. It
// forgets a deletion request as it does any event, and its targets can then come back.
type memoryStore struct {
	gate *gate.Gate
	hub  *Hub

	mu       sync.Mutex
	records  []*record // in order of arrival
	slots    map[string]*record
	requests map[*record]bool // the deletion requests among them
	bytes    int
}

// A record never changes, so it is read without the lock.
type record struct {
	event    *nostr.Event
	audience gate.Audience
	slot     string
	size     int
}

func openMemory(g *gate.Gate, hub *Hub) (Store, error) {
	return &memoryStore{gate: g, hub: hub, slots: map[string]*record{}, requests: map[*record]bool{}}, nil
}

func (s *memoryStore) Close() {}

func (s *memoryStore) Save(ctx context.Context, evt *nostr.Event) error {
	rec := &record{event: evt, audience: s.gate.Audience(evt), slot: Slot(evt), size: Size(evt)}
	if !nostr.IsEphemeralKind(evt.Kind) {
		isNew, err := s.add(ctx, rec)
		if err == nil && evt.Kind == nostr.KindDeletion {
			err = s.carryOut(context.WithoutCancel(ctx), evt) // even if its client has left
		}
		if !isNew || err != nil {
			return err
		}
	}
	s.hub.Deliver(evt, rec.audience)
	return nil
}

func (s *memoryStore) add(ctx context.Context, rec *record) (isNew bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.gate.CheckNotDeleted(ctx, Finder(s.findRequests), rec.event); err != nil {
		return false, err
	}
	if old := s.slots[rec.slot]; old != nil {
		if isNew, err := Supersedes(rec.event, old.event); !isNew {
			return false, err
		}
		s.remove(slices.Index(s.records, old))
	}
	for len(s.records) >= MaxEvents || s.bytes+rec.size > MaxStoreBytes {
		s.remove(0)
	}
	s.records, s.slots[rec.slot] = append(s.records, rec), rec
	if rec.event.Kind == nostr.KindDeletion {
		s.requests[rec] = true
	}
	s.bytes += rec.size
	return true, nil
}

func (s *memoryStore) remove(index int) {
	rec := s.records[index]
	delete(s.slots, rec.slot)
	delete(s.requests, rec)
	s.bytes -= rec.size
	s.records = slices.Delete(s.records, index, index+1)
}

// findRequests gives hidden ones too. Its caller holds the lock.
func (s *memoryStore) findRequests(f nostr.Filter) (events []*nostr.Event, _ error) {
	for rec := range s.requests {
		if f.Matches(rec.event) {
			events = append(events, rec.event)
		}
	}
	return newest(events, f.Limit), nil
}

// carryOut needs no lock while it judges: the request is stored, so no target can arrive.
func (s *memoryStore) carryOut(ctx context.Context, request *nostr.Event) error {
	ids, slots := Named(request)
	isNamed := map[string]bool{}
	for _, name := range append(ids, slots...) {
		isNamed[name] = true
	}
	var named []*nostr.Event
	for _, rec := range s.snapshot() {
		if isNamed[rec.event.ID] || isNamed[rec.slot] {
			named = append(named, rec.event)
		}
	}
	deleted, err := Deleted(ctx, s.gate, request, named)

	s.mu.Lock()
	defer s.mu.Unlock()
	for _, evt := range deleted {
		if rec := s.slots[Slot(evt)]; rec != nil && rec.event == evt {
			s.remove(slices.Index(s.records, rec))
		}
	}
	return err
}

func (s *memoryStore) Find(_ context.Context, f nostr.Filter, authed []string) ([]*nostr.Event, error) {
	return newest(s.visible(nostr.Filters{f}, authed), f.Limit), nil
}

func newest(events []*nostr.Event, limit int) []*nostr.Event {
	slices.SortFunc(events, NewestFirst)
	return events[:min(len(events), limit)]
}

func (s *memoryStore) Count(_ context.Context, filters nostr.Filters, authed []string) (int64, error) {
	return int64(len(s.visible(filters, authed))), nil
}

func (s *memoryStore) visible(filters nostr.Filters, authed []string) (events []*nostr.Event) {
	for _, rec := range s.snapshot() {
		if filters.Match(rec.event) && rec.audience.Allows(authed...) {
			events = append(events, rec.event)
		}
	}
	return events
}

func (s *memoryStore) snapshot() []*record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.records)
}

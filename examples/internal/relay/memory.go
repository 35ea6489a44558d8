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

// A memoryStore keeps the latest arrivals, up to MaxEvents and MaxStoreBytes.
type memoryStore struct {
	gate *gate.Gate
	hub  *Hub

	mu      sync.Mutex
	records []*record // in order of arrival
	slots   map[string]*record
	bytes   int
}

// A record never changes, so it is read without the lock.
type record struct {
	event    *nostr.Event
	audience gate.Audience
	slot     string
	size     int
}

func openMemory(g *gate.Gate, hub *Hub) (Store, error) {
	return &memoryStore{gate: g, hub: hub, slots: map[string]*record{}}, nil
}

func (s *memoryStore) Close() {}

func (s *memoryStore) Save(_ context.Context, evt *nostr.Event) error {
	rec := &record{event: evt, audience: s.gate.Audience(evt), slot: Slot(evt), size: Size(evt)}
	if !nostr.IsEphemeralKind(evt.Kind) {
		if isNew, err := s.add(rec); !isNew {
			return err
		}
	}
	s.hub.Deliver(evt, rec.audience)
	return nil
}

func (s *memoryStore) add(rec *record) (isNew bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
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
	s.bytes += rec.size
	return true, nil
}

func (s *memoryStore) remove(index int) {
	rec := s.records[index]
	delete(s.slots, rec.slot)
	s.bytes -= rec.size
	s.records = slices.Delete(s.records, index, index+1)
}

func (s *memoryStore) Find(_ context.Context, f nostr.Filter, authed []string) ([]*nostr.Event, error) {
	events := s.visible(nostr.Filters{f}, authed)
	slices.SortFunc(events, NewestFirst)
	return events[:min(len(events), f.Limit)], nil
}

func (s *memoryStore) Count(_ context.Context, filters nostr.Filters, authed []string) (int64, error) {
	return int64(len(s.visible(filters, authed))), nil
}

func (s *memoryStore) visible(filters nostr.Filters, authed []string) (events []*nostr.Event) {
	s.mu.Lock()
	records := slices.Clone(s.records)
	s.mu.Unlock()
	for _, rec := range records {
		if filters.Match(rec.event) && rec.audience.Allows(authed...) {
			events = append(events, rec.event)
		}
	}
	return events
}

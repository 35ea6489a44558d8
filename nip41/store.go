package nip41

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"
)

// A ReplayStore remembers which AUTH events have been used. An event could be
// replayed on any connection, so all of a relay's machines must share one store.
type ReplayStore interface {
	// Claim atomically records id, and reports whether it was new. The id must stay
	// recorded until expires by every caller's clock, so keep it longer if their clocks
	// can differ. A full store must return [ErrStoreFull], and never drop an id to make
	// room. On any error, the AUTH event is rejected.
	Claim(ctx context.Context, id string, now, expires time.Time) (fresh bool, err error)
}

// A MemoryStore is a [ReplayStore] for one process. It uses under 200 bytes for each
// unexpired id, and is safe for concurrent use. The zero MemoryStore has no capacity,
// so it is always full.
type MemoryStore struct {
	capacity int

	mu      sync.Mutex
	table   table
	live    int
	batches []batch // by rising expiry
	horizon int64   // ids that expire by this second are forgotten
}

// A batch counts the ids that expire in one second.
type batch struct {
	expires int64
	count   int
}

// NewMemoryStore returns a store that holds up to capacity unexpired ids. It
// allocates memory only as ids arrive.
func NewMemoryStore(capacity int) *MemoryStore { return &MemoryStore{capacity: capacity} }

// Claim implements [ReplayStore]. Concurrent callers may pass values of now that are
// out of order. If a call with a later time has already made the store forget the ids
// that expire when this one does, Claim cannot tell whether id was used, and reports
// that it is not fresh.
func (s *MemoryStore) Claim(_ context.Context, id string, now, expires time.Time) (fresh bool, err error) {
	claim := entry{id: fingerprintOf(id), expires: expires.Add(time.Second - 1).Unix()} // rounded up

	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.batches) > 0 && s.batches[0].expires <= now.Unix() {
		s.horizon, s.live, s.batches = s.batches[0].expires, s.live-s.batches[0].count, s.batches[1:]
	}
	s.table.fit(s.live, s.horizon)
	slot := s.table.find(claim.id)
	if slot.expires > s.horizon || claim.expires <= s.horizon {
		return false, nil
	}
	if s.live >= s.capacity {
		return false, ErrStoreFull
	}
	s.table.put(slot, claim)
	s.count(claim.expires)
	return true, nil
}

func (s *MemoryStore) count(expires int64) {
	i, found := slices.BinarySearchFunc(s.batches, expires, func(b batch, expires int64) int {
		return cmp.Compare(b.expires, expires)
	})
	if !found {
		s.batches = slices.Insert(s.batches, i, batch{expires: expires})
	}
	s.batches[i].count++
	s.live++
}

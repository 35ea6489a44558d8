package nip41

import (
	"cmp"
	"context"
	"hash/maphash"
	"slices"
	"sync"
	"time"
)

// A ReplayStore remembers which logins have been used. It is the only state in
// this module that spans connections, so all of a relay's machines must share it.
type ReplayStore interface {
	// Claim atomically records id, and reports whether it was new. The id must
	// stay recorded until expires, for every caller: if their clocks can differ,
	// keep it longer. A store must never drop an id to make room, but return
	// [ErrStoreFull]. Any error refuses the login.
	Claim(ctx context.Context, id string, now, expires time.Time) (fresh bool, err error)
}

// A MemoryStore is a [ReplayStore] for one process. It takes under 200 bytes for
// each live id, and is safe for concurrent use. The zero MemoryStore is full.
type MemoryStore struct {
	capacity int

	mu      sync.Mutex
	live    map[fingerprint]struct{}
	peak    int     // the most that live has held
	batches []batch // by rising expiry
	horizon int64   // ids that expire by this second may have been forgotten
}

// A batch is the ids that expire in one second.
type batch struct {
	expires int64
	ids     []fingerprint
}

// A fingerprint is 128 bits of keyed hash. A collision could only refuse a login.
type fingerprint [2]uint64

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

// NewMemoryStore returns a store that holds up to capacity live ids, and takes
// memory only as they come.
func NewMemoryStore(capacity int) *MemoryStore {
	return &MemoryStore{capacity: capacity, live: map[fingerprint]struct{}{}}
}

// Claim implements [ReplayStore]. Callers' clocks may arrive out of order: once a
// later one has made the store forget an id, a claim that might be for that id is
// not fresh.
func (s *MemoryStore) Claim(_ context.Context, id string, now, expires time.Time) (fresh bool, err error) {
	key := fingerprint{maphash.String(seeds[0], id), maphash.String(seeds[1], id)}
	second := expires.Add(time.Second - 1).Unix() // rounded up

	s.mu.Lock()
	defer s.mu.Unlock()
	s.forget(now.Unix())
	if _, used := s.live[key]; used || second <= s.horizon {
		return false, nil
	}
	if len(s.live) >= s.capacity {
		return false, ErrStoreFull
	}

	s.live[key] = struct{}{}
	s.peak = max(s.peak, len(s.live))
	i, found := slices.BinarySearchFunc(s.batches, second, func(b batch, second int64) int {
		return cmp.Compare(b.expires, second)
	})
	if !found {
		s.batches = slices.Insert(s.batches, i, batch{expires: second})
	}
	s.batches[i].ids = append(s.batches[i].ids, key)
	return true, nil
}

func (s *MemoryStore) forget(now int64) {
	expired, remaining := 0, len(s.live)
	for ; expired < len(s.batches) && s.batches[expired].expires <= now; expired++ {
		s.horizon = s.batches[expired].expires
		remaining -= len(s.batches[expired].ids)
	}
	if expired == 0 {
		return
	}
	if remaining < s.peak/2 {
		s.rebuild(s.batches[expired:], remaining)
		return
	}
	for _, b := range s.batches[:expired] {
		for _, key := range b.ids {
			delete(s.live, key)
		}
	}
	clear(s.batches[:expired])
	s.batches = s.batches[expired:]
}

// rebuild gives back the memory of a burst, which a Go map would keep.
func (s *MemoryStore) rebuild(batches []batch, size int) {
	s.batches, s.live, s.peak = append([]batch(nil), batches...), make(map[fingerprint]struct{}, size), size
	for _, b := range batches {
		for _, key := range b.ids {
			s.live[key] = struct{}{}
		}
	}
}

// Package eventstore stands in for the backends of fiatjaf/eventstore v0.17, with
// the habits that were measured in each. Only tests import it.
package eventstore

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/nbd-wtf/go-nostr"
)

// A Store keeps events in memory.
type Store struct {
	Habits
	// Queries counts the calls of QueryEvents, Sent the events that they gave, and
	// Open the channels that are not closed yet.
	Queries, Sent, Open atomic.Int64
	// Busy can be locked to make the store slow: a query takes its view of the
	// events at once, and sends nothing until it is unlocked.
	Busy sync.RWMutex

	mu     sync.Mutex
	events []*nostr.Event // in the order of results
}

// New returns a store that has been given the events in turn.
func New(habits Habits, events ...*nostr.Event) *Store {
	s := &Store{Habits: habits}
	s.add(events...)
	return s
}

func (s *Store) add(events ...*nostr.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := slices.Clone(events)
	slices.Reverse(next)
	next = append(next, s.events...)
	slices.SortStableFunc(next, func(a, b *nostr.Event) int {
		if a.CreatedAt != b.CreatedAt || s.tieOrder == nil {
			return cmp.Compare(b.CreatedAt, a.CreatedAt)
		}
		return s.tieOrder(a, b)
	})
	s.events = next
}

// Events returns all that the store holds, in the order of its results.
func (s *Store) Events() []*nostr.Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.events
}

// SaveEvent stores evt.
func (s *Store) SaveEvent(_ context.Context, evt *nostr.Event) error {
	s.remove(func(old *nostr.Event) bool { return old.ID == evt.ID })
	s.add(evt)
	return nil
}

// ReplaceEvent stores evt in place of the other versions at its address.
func (s *Store) ReplaceEvent(ctx context.Context, evt *nostr.Event) error {
	s.remove(func(old *nostr.Event) bool {
		return old.Kind == evt.Kind && old.PubKey == evt.PubKey && old.Tags.GetD() == evt.Tags.GetD()
	})
	return s.SaveEvent(ctx, evt)
}

// DeleteEvent removes the event with evt's id, if there is one.
func (s *Store) DeleteEvent(_ context.Context, evt *nostr.Event) error {
	s.remove(func(old *nostr.Event) bool { return old.ID == evt.ID })
	return nil
}

func (s *Store) remove(matches func(*nostr.Event) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.events = slices.DeleteFunc(slices.Clone(s.events), matches)
}

// QueryEvents sends its results from a goroutine, as the real backends do.
func (s *Store) QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	s.Queries.Add(1)
	if err := s.check(f); err != nil {
		return nil, err
	}
	s.Open.Add(1)
	cancelled := ctx.Done()
	if s.ignoresCancel {
		cancelled = nil
	}
	results, found := make(chan *nostr.Event), s.answer(s.Events(), f)
	go func() {
		if s.send(results, cancelled, found) || !s.hangsOnCancel {
			s.Open.Add(-1)
			close(results)
		}
	}()
	return results, nil
}

func (s *Store) send(results chan<- *nostr.Event, cancelled <-chan struct{}, found []*nostr.Event) (finished bool) {
	s.Busy.RLock()
	defer s.Busy.RUnlock()
	for _, evt := range found {
		select {
		case results <- evt:
			s.Sent.Add(1)
		case <-cancelled:
			return false
		}
	}
	return true
}

type negentropyKey struct{}

// SetNegentropy marks the context of a sync.
func SetNegentropy(ctx context.Context) context.Context {
	return context.WithValue(ctx, negentropyKey{}, true)
}

// IsNegentropySession reports whether ctx is so marked.
func IsNegentropySession(ctx context.Context) bool { return ctx.Value(negentropyKey{}) != nil }

// Package eventstore is a fake of the backends of fiatjaf/eventstore v0.17, with
// the quirks that were measured in each. Only tests import it.
package eventstore

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/nbd-wtf/go-nostr"
)

// A Store keeps events in memory.
type Store struct {
	Quirks
	// Queries counts the calls of QueryEvents, Sent the events that they gave, and
	// Open the channels that are not closed yet.
	Queries, Sent, Open atomic.Int64
	// Busy can be locked to make the store slow: a query takes its view of the
	// events at once, and sends nothing until it is unlocked.
	Busy sync.RWMutex

	mu     sync.Mutex
	events []*nostr.Event // in the order of results
	stuck  []*nostr.Event // the second copies among them
}

// New returns a store that has been given the events in turn.
func New(quirks Quirks, events ...*nostr.Event) *Store {
	s := &Store{Quirks: quirks}
	s.add(events...)
	return s
}

// add needs the lock, unless s is new.
func (s *Store) add(events ...*nostr.Event) {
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

// ErrDupEvent is what SaveEvent returns for an event that the store has.
var ErrDupEvent = errors.New("duplicate: event already exists")

// SaveEvent stores evt. A second copy of an id can never be deleted.
func (s *Store) SaveEvent(ctx context.Context, evt *nostr.Event) error {
	had := slices.ContainsFunc(s.Events(), hasID(evt.ID))
	runtime.Gosched() // for another call to come between
	s.mu.Lock()
	defer s.mu.Unlock()
	has := slices.ContainsFunc(s.events, hasID(evt.ID))
	switch {
	case s.writesCancel && ctx.Err() != nil:
		return ctx.Err()
	case has && (s.storesDuplicates || s.racesDuplicates && !had):
		extra := *evt
		s.stuck = append(s.stuck, &extra)
		s.add(&extra)
		return nil
	case has && s.searches != onlySearches:
		return ErrDupEvent
	}
	s.remove(evt.ID)
	s.add(evt)
	return nil
}

// ReplaceEvent assumes that the first event that its index finds is the last version, without
// comparing their addresses.
func (s *Store) ReplaceEvent(ctx context.Context, evt *nostr.Event) error {
	f := nostr.Filter{Limit: 1, Kinds: []int{evt.Kind}, Authors: []string{evt.PubKey}}
	if nostr.IsAddressableKind(evt.Kind) {
		f.Tags = nostr.TagMap{"d": {evt.Tags.GetD()}}
	}
	for _, last := range s.answer(s.Events(), f) {
		if last.CreatedAt > evt.CreatedAt || last.CreatedAt == evt.CreatedAt && last.ID <= evt.ID {
			return nil
		}
		if err := s.DeleteEvent(ctx, last); err != nil {
			return err
		}
	}
	return s.SaveEvent(ctx, evt)
}

// DeleteEvent removes the event with evt's id, if there is one.
func (s *Store) DeleteEvent(ctx context.Context, evt *nostr.Event) error {
	had := slices.ContainsFunc(s.Events(), hasID(evt.ID))
	runtime.Gosched() // for another call to come between
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.writesCancel && ctx.Err() != nil:
		return ctx.Err()
	case s.conflicts && had && !slices.ContainsFunc(s.events, hasID(evt.ID)):
		return errors.New("transaction conflict")
	}
	s.remove(evt.ID)
	return nil
}

// remove needs the lock.
func (s *Store) remove(id string) {
	s.events = slices.DeleteFunc(slices.Clone(s.events), func(evt *nostr.Event) bool {
		return evt.ID == id && !slices.Contains(s.stuck, evt)
	})
}

func hasID(id string) func(*nostr.Event) bool {
	return func(evt *nostr.Event) bool { return evt.ID == id }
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

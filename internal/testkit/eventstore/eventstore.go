// Package eventstore stands in for the backends of fiatjaf/eventstore v0.17, with
// the habits that were measured in each. Only tests import it.
package eventstore

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/nbd-wtf/go-nostr"
)

// Habits are the ways in which a backend differs from what NIP-01 would have.
type Habits struct {
	Name string
	// Default is the limit for a filter with none, and OverCap for one past Cap.
	Default, Cap, OverCap int

	honoursLimitZero bool
	tieOrder         func(a, b *nostr.Event) int // nil puts the last stored first
	hangsOnCancel    bool                        // leaves the channel open
	ignoresCancel    bool                        // blocks until it is drained
	excludesSince    bool
	matchesSubstring bool // of any tag, whatever its name
	ignoresEmpty     bool // takes an empty list for no condition
	idsIgnoreUntil   bool
	repeatsMatches   bool // sends an event once for each time that its kind is listed
}

// All are the three backends that most relays use.
var All = []Habits{
	{
		Name: "slicestore", Default: 500, Cap: 500, OverCap: 500, honoursLimitZero: true, hangsOnCancel: true, excludesSince: true,
		tieOrder: func(a, b *nostr.Event) int { return cmp.Compare(b.ID, a.ID) },
	},
	{
		Name: "sqlite3", Default: 100, Cap: 100, OverCap: 100, matchesSubstring: true, ignoresEmpty: true,
		tieOrder: func(a, b *nostr.Event) int { return cmp.Compare(a.ID, b.ID) },
	},
	{Name: "badger", Default: 250, Cap: 1000, OverCap: 250, ignoresCancel: true, ignoresEmpty: true, idsIgnoreUntil: true, repeatsMatches: true},
}

// A Store keeps events in memory.
type Store struct {
	Habits
	// Queries counts the calls of QueryEvents, Sent the events that they gave, and
	// Open the channels that are not closed yet.
	Queries, Sent, Open atomic.Int64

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
	s.Open.Add(1)
	cancelled := ctx.Done()
	if s.ignoresCancel {
		cancelled = nil
	}
	results := make(chan *nostr.Event)
	go func() {
		sent, finished := s.send(results, cancelled, s.misread(f), s.limit(f))
		s.Sent.Add(int64(sent))
		if finished || !s.hangsOnCancel {
			s.Open.Add(-1)
			close(results)
		}
	}()
	return results, nil
}

func (s *Store) send(results chan<- *nostr.Event, cancelled <-chan struct{}, f nostr.Filter, limit int) (sent int, finished bool) {
	for _, evt := range s.Events() {
		for range s.timesMatched(f, evt) {
			if sent == limit {
				return sent, true
			}
			select {
			case results <- evt:
				sent++
			case <-cancelled:
				return sent, false
			}
		}
	}
	return sent, true
}

func (s *Store) limit(f nostr.Filter) int {
	switch {
	case f.LimitZero && s.honoursLimitZero:
		return 0
	case f.Limit < 1:
		return s.Default
	case f.Limit > s.Cap:
		return s.OverCap
	}
	return f.Limit
}

func (s *Store) misread(f nostr.Filter) nostr.Filter {
	if s.excludesSince && f.Since != nil {
		later := *f.Since + 1
		f.Since = &later
	}
	if s.idsIgnoreUntil && len(f.IDs) > 0 {
		f.Until = nil
	}
	if s.ignoresEmpty {
		f.IDs, f.Authors, f.Kinds = slices.Concat(f.IDs), slices.Concat(f.Authors), slices.Concat(f.Kinds)
	}
	return f
}

func (s *Store) timesMatched(f nostr.Filter, evt *nostr.Event) int {
	if s.matchesSubstring {
		for _, values := range f.Tags {
			text := strings.Join(slices.Concat(evt.Tags...), "\n")
			if !slices.ContainsFunc(values, func(value string) bool { return strings.Contains(text, value) }) {
				return 0
			}
		}
		f.Tags = nil
	}
	if !f.Matches(evt) {
		return 0
	}
	if !s.repeatsMatches || f.Kinds == nil {
		return 1
	}
	return len(slices.DeleteFunc(slices.Clone(f.Kinds), func(kind int) bool { return kind != evt.Kind }))
}

type negentropyKey struct{}

// SetNegentropy marks the context of a sync.
func SetNegentropy(ctx context.Context) context.Context {
	return context.WithValue(ctx, negentropyKey{}, true)
}

// IsNegentropySession reports whether ctx is so marked.
func IsNegentropySession(ctx context.Context) bool { return ctx.Value(negentropyKey{}) != nil }

// Package scan reads the events that match a filter from a store that has no cursor, and
// works around the quirks of eventstore's backends. It knows nothing of access rules.
package scan

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/opaque"
	"github.com/nostracl/nostracl/internal/rejection"
)

// A Store sends the newest matches first, up to the filter's limit, and then closes the channel.
type Store interface {
	QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error)
}

var (
	// ErrIncomplete means that a scan may have missed a match.
	ErrIncomplete = rejection.New("error", "the results are incomplete")
	// ErrStore stands for an error of the store, whose own text is not for clients.
	ErrStore = rejection.New("error", "the relay's store failed")
	// ErrNoStore means that the store is nil. It matches ErrStore.
	ErrNoStore = rejection.Refine(ErrStore, "the relay has no store")
)

// StoreError returns an error that reads as ErrStore and unwraps to err, or nil if err is nil.
func StoreError(err error) error {
	if err == nil {
		return nil
	}
	return opaque.WithCause(ErrStore, err)
}

// Unlimited is the Limit of a scan that yields every match.
const Unlimited = math.MaxInt

// Options say which matches a scan yields, and how much work it may do.
type Options struct {
	// Limit is the most events to yield. The filter's own limit does not count.
	Limit int
	// PageSize is how many events the store is sure to give at once.
	PageSize int
	// MaxRead and MaxSkipped bound the events that are read, and those that are read but
	// not yielded. Past either, the scan ends with ErrIncomplete. Zero means no bound.
	MaxRead, MaxSkipped int
	// Keep reports whether to yield a match. Nil keeps every match.
	Keep func(*nostr.Event) bool
	// Hint is a tag from [HintFor] that all the wanted matches have, or nil.
	Hint nostr.TagMap
}

func (o Options) keeps(evt *nostr.Event) bool { return o.Keep == nil || o.Keep(evt) }

// A Scan picks the events to yield out of a pager's pages, which overlap, and may
// hold events that do not match. The zero Scan is empty.
type Scan struct {
	pager pager
	opts  Options
}

// New returns a scan of the events in store that match f. It asks the store nothing yet.
func New(ctx context.Context, store Store, f nostr.Filter, opts Options) *Scan {
	return &Scan{pager: newPager(ctx, store, wellFormed(f), opts), opts: opts}
}

// Start sends the first query ahead of Run, which must follow unless Start fails.
func (s *Scan) Start() error {
	if s.isEmpty() {
		return nil
	}
	return s.pager.start(s.pager.filter, min(s.pager.firstSize, s.pager.budget))
}

// Run is an iterator, for one use. An error is its last value.
func (s *Scan) Run(yield func(*nostr.Event, error) bool) {
	if s.isEmpty() {
		return
	}
	seen, stopped := make(map[string]bool, s.pager.firstSize), false
	yielded, skipped := 0, 0
	err := s.pager.walk(func(page []*nostr.Event) error {
		for _, evt := range page {
			if seen[evt.ID] {
				continue
			}
			seen[evt.ID] = true
			if !s.pager.filter.Matches(evt) || !s.opts.keeps(evt) {
				skipped++
				if skipped > cmp.Or(s.opts.MaxSkipped, Unlimited) {
					return ErrIncomplete
				}
				continue
			}
			stopped = !yield(evt, nil)
			yielded++
			if stopped || yielded == s.opts.Limit {
				return errDone
			}
		}
		return nil
	})
	switch {
	case stopped:
	case !errors.Is(err, errDone):
		yield(nil, err)
	case s.pager.hasGap:
		yield(nil, ErrIncomplete)
	}
}

// isEmpty keeps a filter that matches nothing from the store, because some stores treat an
// empty list as no condition, and others reject it.
func (s *Scan) isEmpty() bool { return s.opts.Limit == 0 || events.MatchesNothing(s.pager.filter) }

// All returns what Run yields before its error, and that error.
func (s *Scan) All() (found []*nostr.Event, err error) {
	for evt, err := range s.Run {
		if err != nil {
			return found, err
		}
		found = append(found, evt)
	}
	return found, nil
}

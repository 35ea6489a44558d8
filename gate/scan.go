package gate

import (
	"context"
	"errors"

	"github.com/nbd-wtf/go-nostr"
)

// A scan picks the events to yield out of a pager's pages, which overlap, and may
// hold events that do not match.
type scan struct {
	pager
	keep     func(*nostr.Event) bool // nil keeps every match
	room     int                     // events still to yield
	patience int                     // events still to pass over
}

func (g *Gate) newScan(ctx context.Context, store Store, f nostr.Filter, limit int) *scan {
	return &scan{pager: newPager(ctx, store, wellFormed(f), limit, g.cfg.PageSize, g.cfg.MaxScan), room: limit, patience: unlimited}
}

// unbounded lifts MaxScan.
func (s *scan) unbounded() *scan {
	s.budget = unlimited
	return s
}

// run is an iterator, for one use.
func (s *scan) run(yield func(*nostr.Event, error) bool) {
	if s.isEmpty() {
		return
	}
	seen, stopped := make(map[string]bool, s.firstSize), false
	err := s.walk(func(page []*nostr.Event) error {
		for _, evt := range page {
			if seen[evt.ID] {
				continue
			}
			seen[evt.ID] = true
			if !s.filter.Matches(evt) || s.keep != nil && !s.keep(evt) {
				if s.patience--; s.patience < 0 {
					return ErrIncomplete
				}
				continue
			}
			stopped = !yield(evt, nil)
			if s.room--; stopped || s.room == 0 {
				return errDone
			}
		}
		return nil
	})
	switch {
	case stopped:
	case !errors.Is(err, errDone):
		yield(nil, err)
	case s.hasGap:
		yield(nil, ErrIncomplete)
	}
}

// start sends the first query ahead of run, which must follow unless it fails.
func (s *scan) start() error {
	if s.isEmpty() {
		return nil
	}
	return s.source.start(s.filter, min(s.firstSize, s.budget))
}

func (s *scan) isEmpty() bool { return s.room == 0 || matchesNothing(s.filter) }

// all returns what run yields before its error, and that error.
func (s *scan) all() (found []*nostr.Event, err error) {
	for evt, err := range s.run {
		if err != nil {
			return found, err
		}
		found = append(found, evt)
	}
	return found, nil
}

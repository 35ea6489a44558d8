package scan

import (
	"cmp"
	"context"
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// A source reads single pages from a store, within a budget.
type source struct {
	ctx     context.Context
	store   Store
	budget  int               // events still to read
	sure    int               // the store gives this many if it has them
	started chan *nostr.Event // the answer to a query that is not read yet
}

// A page is a store's answer: newest first, or by relevance for a search.
type page struct {
	events []*nostr.Event
	isLast bool // the store has no more for that filter
}

func (p page) newest() *nostr.Event  { return p.events[0] }
func (p page) oldest() *nostr.Event  { return p.events[len(p.events)-1] }
func (p page) hasOneCreatedAt() bool { return p.newest().CreatedAt == p.oldest().CreatedAt }

func (p page) ids() map[string]bool {
	ids := make(map[string]bool, len(p.events))
	for _, evt := range p.events {
		ids[evt.ID] = true
	}
	return ids
}

// readOnce takes a whole page before any of it is used, so that the store is idle
// whatever the caller then does.
func (s *source) readOnce(f nostr.Filter, size int) (page, error) {
	size = min(size, s.budget)
	if s.started == nil {
		if err := s.start(f, size); err != nil {
			return page{}, err
		}
	}
	var events []*nostr.Event
	for evt := range s.started {
		if evt != nil && len(events) < s.budget {
			events = append(events, evt)
		}
	}
	if f.Search == "" && !slices.IsSortedFunc(events, newestFirst) {
		slices.SortStableFunc(events, newestFirst)
	}
	isLast := len(events) < size && size <= s.sure
	givenAsAsked := min(len(events), size)
	s.started, s.budget, s.sure = nil, s.budget-len(events), max(s.sure, givenAsAsked)
	return page{events, isLast}, s.ctx.Err()
}

func newestFirst(a, b *nostr.Event) int { return cmp.Compare(b.CreatedAt, a.CreatedAt) }

// start sends the query that the next read takes the answer to.
func (s *source) start(f nostr.Filter, size int) error {
	switch {
	case s.store == nil:
		return ErrNoStore
	case s.ctx.Err() != nil:
		return s.ctx.Err()
	case size == 0:
		return ErrIncomplete
	}
	results, err := s.store.QueryEvents(context.WithoutCancel(s.ctx), request(f, size))
	if err != nil {
		return StoreError(err)
	}
	if results == nil { // khatru treats this as no results, so stores may mean it
		results = Closed(nil)
	}
	s.started = results
	return nil
}

// Closed returns a closed channel that holds events.
func Closed(events []*nostr.Event) chan *nostr.Event {
	out := make(chan *nostr.Event, len(events))
	for _, evt := range events {
		out <- evt
	}
	close(out)
	return out
}

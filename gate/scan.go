package gate

import (
	"cmp"
	"context"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/opaque"
)

// A scan reads the matches of one filter from a store, a page at a time. It
// trusts the store for nothing but giving the newest first.
type scan struct {
	ctx      context.Context
	store    Store
	pageSize int
	keep     func(*nostr.Event) bool // nil keeps every match

	rest    nostr.Filter // what is still to be read
	room    int          // events still to yield
	budget  int          // events still to read
	yielded sameSecond
	hasGap  bool // part of a second was passed over
}

func (g *Gate) newScan(ctx context.Context, store Store, f nostr.Filter, limit int) scan {
	return scan{ctx: ctx, store: store, pageSize: g.cfg.PageSize, rest: f, room: limit, budget: g.cfg.MaxScan}
}

// run is an iterator, for one use.
func (s *scan) run(yield func(*nostr.Event, error) bool) {
	if s.room == 0 || matchesNothing(s.rest) {
		return
	}
	size := s.pageSize
	if s.rest.Search == "" { // a search has no second page to make up for hidden events
		size = min(size, s.room)
	}
	s.yielded.ids = make([]uint64, 0, min(size, usualPage))
	for more := true; more; size = s.pageSize {
		size = min(size, s.budget)
		page, err := s.read(size)
		if err != nil {
			yield(nil, err)
			return
		}
		for _, evt := range page {
			if !s.rest.Matches(evt) || s.keep != nil && !s.keep(evt) || !s.yielded.add(evt) {
				continue
			}
			if s.room--; !yield(evt, nil) || s.room == 0 {
				return
			}
		}
		more = len(page) >= size && s.advance(page)
	}
	if s.hasGap {
		yield(nil, ErrIncomplete)
	}
}

// matchesNothing finds the empty lists that some stores ignore, and others refuse.
func matchesNothing(f nostr.Filter) bool {
	for _, values := range f.Tags {
		if isEmpty(values) {
			return true
		}
	}
	return isEmpty(f.IDs) || isEmpty(f.Authors) || isEmpty(f.Kinds) ||
		f.Since != nil && f.Until != nil && *f.Since > *f.Until
}

func isEmpty[T string | int](list []T) bool { return list != nil && len(list) == 0 }

// read takes a whole page before any of it is yielded, so that the store is idle
// whatever the caller then does.
func (s *scan) read(size int) ([]*nostr.Event, error) {
	switch {
	case s.store == nil:
		return nil, errNoStore
	case s.ctx.Err() != nil:
		return nil, s.ctx.Err()
	case size == 0:
		return nil, ErrIncomplete
	}
	results, err := s.store.QueryEvents(context.WithoutCancel(s.ctx), s.request(size))
	if err != nil {
		return nil, opaque.WithCause(errStore, err)
	}
	if results == nil { // khatru takes this for no results, so stores may mean it
		return nil, nil
	}
	page := make([]*nostr.Event, 0, min(size, usualPage))
	for evt := range results {
		if evt != nil && len(page) < s.budget {
			page = append(page, evt)
		}
	}
	s.budget -= len(page)
	if s.rest.Search == "" && !slices.IsSortedFunc(page, newestFirst) {
		slices.SortStableFunc(page, newestFirst)
	}
	return page, s.ctx.Err()
}

func newestFirst(a, b *nostr.Event) int { return cmp.Compare(b.CreatedAt, a.CreatedAt) }

// usualPage keeps a huge PageSize from costing its memory up front.
const usualPage = 512

// request asks for one second more than the filter does, because slicestore
// leaves out the second of since. Badger would take a negative one for a huge one.
func (s *scan) request(size int) nostr.Filter {
	f := s.rest
	f.Limit, f.LimitZero, f.Since = size, false, nil
	if since := s.rest.Since; since != nil && *since > 0 {
		earlier := *since - 1
		f.Since = &earlier
	}
	return f
}

// advance takes a full page off what is still to be read, and reports whether
// another is worth asking for.
func (s *scan) advance(page []*nostr.Event) bool {
	switch {
	case s.rest.Search != "":
		s.hasGap = true
		return false
	case s.rest.IDs != nil:
		return s.advanceByID(page)
	}
	return s.advanceByDate(page)
}

// advanceByID needs no until, which badger ignores beside ids.
func (s *scan) advanceByID(page []*nostr.Event) bool {
	read := make(map[string]bool, len(page))
	for _, evt := range page {
		read[evt.ID] = true
	}
	unread := slices.DeleteFunc(slices.Clone(s.rest.IDs), func(id string) bool { return read[id] })
	s.hasGap = len(unread) == len(s.rest.IDs)
	s.rest.IDs = unread
	return len(unread) > 0 && !s.hasGap
}

func (s *scan) advanceByDate(page []*nostr.Event) bool {
	newest, oldest := page[0].CreatedAt, page[len(page)-1].CreatedAt
	if s.rest.Since != nil && oldest < *s.rest.Since {
		return false
	}
	if until := s.rest.Until; until != nil && newest > *until {
		s.hasGap = true // the store ignores until, so it cannot be paged
		return false
	}
	next := oldest // the page may have ended in the middle of that second
	if newest == oldest && len(page) >= s.pageSize {
		s.hasGap = true
		next--
	}
	s.rest.Until = &next
	return next <= oldest && !matchesNothing(s.rest) // the earliest date of all has none before it
}

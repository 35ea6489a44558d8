package scan

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// maxStride bounds the memory of a page, unless more events than that share one created_at.
const maxStride = 10_000

// errDone ends a walk that has reached the end, or whose caller has had enough.
var errDone = errors.New("done")

// A pager decides what to ask a store next, so that its pages cover the matches of
// one filter. A store has no cursor, so there are two moves: an earlier until, and
// a larger limit where that gets nowhere.
type pager struct {
	source
	filter            nostr.Filter
	hint              nostr.TagMap // a tag that all the wanted matches have; see byHint
	take              func([]*nostr.Event) error
	pageSize          int
	firstSize, stride int  // of the first page, and of the others if the store allows
	tooMany           int  // the least limit that is known to be past the store's cap
	hasGap            bool // the pages so far may have left out a match
}

func newPager(ctx context.Context, store Store, f nostr.Filter, opts Options) pager {
	longestUseful := max(opts.Limit, opts.PageSize)
	return pager{
		source:    source{ctx: ctx, store: store, budget: cmp.Or(opts.MaxRead, Unlimited), sure: opts.PageSize},
		filter:    f,
		hint:      opts.Hint,
		pageSize:  opts.PageSize,
		firstSize: min(opts.Limit, opts.PageSize, maxStride),
		stride:    min(longestUseful, maxStride),
		tooMany:   Unlimited,
	}
}

// walk gives take each page, until either has an error. It never returns nil.
func (p *pager) walk(take func([]*nostr.Event) error) error {
	p.take = take
	switch {
	case p.filter.IDs != nil:
		return p.byID()
	case p.filter.Search != "":
		return p.byLimit()
	case p.hint != nil:
		if err := p.byHint(); err != nil {
			return err
		}
	}
	return p.byDate()
}

func (p *pager) give(pg page) error {
	if err := p.take(pg.events); err != nil || !pg.isLast {
		return err
	}
	return errDone
}

// byID asks again for the ids that it has not been given.
func (p *pager) byID() error {
	f := p.filter
	for size := p.firstSize; ; size = p.sure {
		pg, err := p.read(f, size)
		if err == nil {
			err = p.give(pg)
		}
		if err != nil {
			return err
		}
		read := pg.ids()
		unread := slices.DeleteFunc(slices.Clone(f.IDs), func(id string) bool { return read[id] })
		p.hasGap = len(unread) == len(f.IDs)
		if p.hasGap || len(unread) == 0 {
			return errDone
		}
		f.IDs = unread
	}
}

// byLimit is for results that do not come by date.
func (p *pager) byLimit() error {
	pg, err := p.first()
	if err == nil {
		_, err = p.widen(p.filter, pg, func(page) bool { return true })
	}
	if err != nil {
		return err
	}
	return errDone
}

// byDate falls back on byLimit when a page shows that the store ignores until, or
// has an order of its own. So until always moves back, and the walk ends.
func (p *pager) byDate() error {
	f := p.filter
	isEarly := func(pg page) bool { return f.Since != nil && pg.oldest().CreatedAt < *f.Since }
	isLate := func(pg page) bool { return f.Until != nil && len(pg.events) > 0 && pg.newest().CreatedAt > *f.Until }
	isStuck := func(pg page) bool { return pg.hasOneCreatedAt() && !isEarly(pg) }
	pg, err := p.first()
	for err == nil {
		pg, err = p.widen(f, pg, isStuck)
		switch {
		case err != nil:
			return err
		case isLate(pg):
			return p.byLimit()
		case isEarly(pg) || pg.newest().CreatedAt == math.MinInt64:
			return errDone
		}

		last, skips := pg.oldest(), pg.hasOneCreatedAt()
		until := last.CreatedAt // again, since the page may have ended in the middle of it
		if skips {
			until--
		}
		f.Until = &until
		pg, err = p.read(f, min(p.stride, p.sure))
		switch {
		case err != nil:
			return err
		case isLate(pg) || !skips && !pg.overlaps(last):
			return p.byLimit()
		case skips && len(pg.events) > 0: // had the store given all of that second, these would have followed it
			p.hasGap = true
		}
		err = p.give(pg)
	}
	return err
}

// overlaps reports whether the page begins where the one that ended in last did.
func (p page) overlaps(last *nostr.Event) bool {
	if !p.isLast && p.oldest().CreatedAt == last.CreatedAt {
		return true // last may lie further on in that second
	}
	return slices.ContainsFunc(p.events, func(evt *nostr.Event) bool { return evt.ID == last.ID })
}

// first gives the first page. If the client wants more than the store is sure to
// give, that is the answer to the client's own limit, so that no quirk of the store
// can make it worse than it would be without the gate. The smaller query comes first
// because only its answer, if short, is sure to be the end.
func (p *pager) first() (page, error) {
	pg, err := p.read(p.filter, p.firstSize)
	if err != nil {
		return pg, err
	}
	if !pg.isLast && p.sure < p.stride && p.stride <= p.budget {
		if longer, err := p.read(p.filter, p.stride); err == nil && len(longer.events) > len(pg.events) {
			pg = longer
		}
	}
	return pg, p.give(pg)
}

// widen gives longer answers to f than pg, while isStuck holds and the answer
// grows, and returns the longest. It doubles the limit. An error or a shorter
// answer is the store's cap, which it then closes in on.
func (p *pager) widen(f nostr.Filter, pg page, isStuck func(page) bool) (page, error) {
	for isStuck(pg) {
		had := len(pg.events)
		usual := min(p.stride, p.sure)
		doubled := max(2*had, usual)
		halfwayToCap := max(had+(p.tooMany-had)/2, p.sure)
		size := min(doubled, halfwayToCap, p.budget)
		if size <= had {
			p.hasGap = true
			break
		}
		longer, err := p.read(f, size)
		switch {
		case err != nil && (size <= p.sure || p.ctx.Err() != nil):
			return pg, err
		case longer.isLast || len(longer.events) > had:
			pg = longer
			if err := p.give(pg); err != nil {
				return pg, err
			}
		case len(longer.events) < had:
			p.tooMany = size
		default:
			p.hasGap = p.hasGap || p.mayBeCapped(pg)
			return pg, nil
		}
	}
	return pg, nil
}

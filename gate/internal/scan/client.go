package scan

import (
	"cmp"
	"context"
	"iter"
	"math"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
)

// A Query is a relay's own hook, which may hold access rules and may make up events.
type Query = func(context.Context, nostr.Filter) (chan *nostr.Event, error)

// AsClient is a scan of a hook that asks only what a client could have asked: f, and then
// f with a larger limit or an earlier until. A pager's probes could get round the hook's
// rules. The first query is sent at once, and its error is returned unchanged. Otherwise
// the iterator must be run, once.
//
// The hook's first answer sets how many events are yielded, and later answers replace those
// that were left out. So the hook's own cap holds, and the number does not show how many
// were left out. With an Unlimited opts.Limit, a first answer of opts.PageSize events or
// more may have met the store's cap, and the scan goes on to the end.
func AsClient(ctx context.Context, query Query, f nostr.Filter, opts Options) (iter.Seq2[*nostr.Event, error], error) {
	f = wellFormed(f)
	if opts.Limit == 0 || events.MatchesNothing(f) {
		return new(Scan).Run, nil
	}
	first, err := query(ctx, f)
	if err != nil {
		return nil, err
	}
	s := &clientScan{ctx: ctx, query: query, filter: f, opts: opts, first: first, wanted: opts.Limit, seen: map[string]bool{}}
	return s.run, nil
}

type clientScan struct {
	ctx    context.Context
	query  Query
	filter nostr.Filter
	opts   Options
	first  chan *nostr.Event

	seen                           map[string]bool
	wanted, yielded, read, skipped int
}

// An answer describes what the hook sent for one query.
type answer struct {
	size, matches int
	oldest        nostr.Timestamp // of the matches
}

func (s *clientScan) run(yield func(*nostr.Event, error) bool) {
	last := s.take(s.first, yield)
	if s.opts.Limit < Unlimited || last.size < s.opts.PageSize {
		s.wanted = min(s.wanted, last.size, cmp.Or(s.filter.Limit, Unlimited))
	}
	hasGap := false
	for s.yielded < s.wanted && last.matches > 0 && last.oldest > math.MinInt64 {
		if s.read >= cmp.Or(s.opts.MaxRead, Unlimited) || s.skipped > cmp.Or(s.opts.MaxSkipped, Unlimited) {
			yield(nil, ErrIncomplete)
			return
		}
		until := last.oldest // again, since the answer may have ended in the middle of that second
		isStuck := s.filter.Until != nil && *s.filter.Until == until
		limit := s.nextLimit(last, isStuck)
		skipsSecond := isStuck && limit == s.filter.Limit
		if skipsSecond {
			until--
		}
		s.filter.Until, s.filter.Limit = &until, limit
		if events.MatchesNothing(s.filter) {
			break
		}
		next, err := s.askAgain()
		if err != nil {
			yield(nil, err)
			return
		}
		last = s.take(next, yield)
		hasGap = hasGap || skipsSecond && last.matches > 0 // these would have followed the whole of that second
	}
	if hasGap && s.wanted > 0 {
		yield(nil, ErrIncomplete)
	}
}

// nextLimit leaves room for the events of the last second, which come again. If that second
// filled the last answer, only a larger limit can reach the rest of it. The limit follows the
// size of the answers, so it stops growing at twice the hook's own cap.
func (s *clientScan) nextLimit(last answer, isStuck bool) int {
	switch {
	case s.filter.Limit == 0:
		return 0
	case isStuck:
		return max(s.filter.Limit, s.opts.PageSize, 2*last.size)
	}
	return max(s.filter.Limit, s.opts.PageSize)
}

func (s *clientScan) askAgain() (chan *nostr.Event, error) {
	if err := s.ctx.Err(); err != nil {
		return nil, err
	}
	results, err := s.query(s.ctx, s.filter)
	return results, StoreError(err)
}

// take reads results to their end, because some stores block until then.
func (s *clientScan) take(results chan *nostr.Event, yield func(*nostr.Event, error) bool) answer {
	got := answer{oldest: math.MaxInt64}
	if results == nil {
		return got
	}
	for evt := range results {
		if s.yielded >= s.wanted {
			continue
		}
		got.size++
		s.read++
		if !s.filter.Matches(evt) { // a nil event matches nothing
			continue
		}
		got.matches++
		got.oldest = min(got.oldest, evt.CreatedAt)
		if s.seen[evt.ID] {
			continue
		}
		s.seen[evt.ID] = true
		if !s.opts.keeps(evt) {
			s.skipped++
			continue
		}
		s.yielded++
		if !yield(evt, nil) {
			s.wanted = 0
		}
	}
	return got
}

package gate

import (
	"context"
	"iter"
	"math"

	"github.com/nbd-wtf/go-nostr"
)

// A Store holds a relay's events. Any backend of eventstore is one.
//
// QueryEvents sends the newest matches first, up to the filter's limit, and then
// closes the channel. It may send events that do not match. The gate reads every
// channel to its end, and the context that it passes is never cancelled, because
// some stores then leave the channel open. So a store must set its own timeouts.
type Store interface {
	QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error)
}

// Query yields the events in store that match f, and that a connection with the
// authed keys may read: newest first, and in the store's order within a second.
// It applies the limit after the check, and reads on until that is met. With
// nothing hidden, a limit of up to [Config.PageSize] costs one query.
//
// An error is the last value. It is [ErrIncomplete], the context's error, or one
// that unwraps to the store's. Stopping early leaves nothing running.
//
// A store can be paged only by date. If one second fills a whole page, Query passes
// over the rest of that second, and ends with ErrIncomplete unless earlier seconds
// meet the limit. A search comes by relevance, so it gets one page, in the store's
// order, and ErrIncomplete if that is full and does not meet the limit.
func (g *Gate) Query(ctx context.Context, store Store, f nostr.Filter, authed ...string) iter.Seq2[*nostr.Event, error] {
	if g.isZero() {
		return nothing
	}
	return g.visible(ctx, store, f, limitOf(f, g.cfg.MaxLimit), authed)
}

// Count returns how many events [Gate.Query] would yield with no limit at all.
// With an error, it returns how many it had counted.
func (g *Gate) Count(ctx context.Context, store Store, f nostr.Filter, authed ...string) (int64, error) {
	var count int64
	for _, err := range g.visible(ctx, store, f, unlimited, authed) {
		if err != nil {
			return count, err
		}
		count++
	}
	return count, nil
}

const unlimited = math.MaxInt

func limitOf(f nostr.Filter, most int) int {
	switch {
	case f.LimitZero:
		return 0
	case f.Limit > 0:
		return min(f.Limit, most)
	}
	return most
}

func (g *Gate) visible(ctx context.Context, store Store, f nostr.Filter, limit int, authed []string) iter.Seq2[*nostr.Event, error] {
	return func(yield func(*nostr.Event, error) bool) {
		if g.checkConnection(authed) != nil {
			return
		}
		s := g.newScan(ctx, store, f, limit)
		s.keep = func(evt *nostr.Event) bool { return g.checkEvent(evt, authed) == nil }
		s.run(yield)
	}
}

func nothing(func(*nostr.Event, error) bool) {}

package gate

import (
	"context"
	"iter"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
)

// A Store holds a relay's events. docs/stores.md says which of eventstore's backends are
// suitable.
//
// QueryEvents must send the newest matching events first, up to the filter's limit, and
// then close the channel. It may also send events that do not match, which the gate
// drops. The gate reads every channel to its end. It never cancels the context that it
// passes, because some stores then leave the channel open, so a store must set its own
// timeouts.
//
// The gate may ask for many more events than [Config.PageSize], so raise the store's own
// cap to [Config.MaxScan]. Clients still get at most [Config.MaxLimit].
type Store interface {
	QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error)
}

// Query yields the events in store that match f, and that a connection with the authed
// keys may read. The newest come first, and events with the same created_at come in the
// store's order. Hidden events do not count towards the filter's limit: Query reads more
// from the store until the limit is met. The limit is at most [Config.MaxLimit].
//
// If there is an error, it is the last value. It is [ErrIncomplete], the context's error,
// or an error that unwraps to the store's. You may leave the loop early, which leaves
// nothing running.
//
// When nothing is hidden, Query yields at least the events that the store alone would
// return, and a limit of up to [Config.PageSize] needs one query. Hidden events do not
// change the result, except in these cases, which end with ErrIncomplete:
//
//   - Query has read [Config.MaxScan] events.
//   - More events have the same created_at than the store returns for one query. The
//     error comes even if older events then meet the limit.
//   - A search has more results than the store returns for one query. A search comes in
//     the store's own order, so Query cannot page through it.
func (g *Gate) Query(ctx context.Context, store Store, f nostr.Filter, authed ...string) iter.Seq2[*nostr.Event, error] {
	return func(yield func(*nostr.Event, error) bool) {
		g.visible(ctx, store, f, g.forReq(ctx, f), authed).Run(yield)
	}
}

// QueryForSync is like [Gate.Query], but ignores [Config.MaxLimit]. Use it for a
// negentropy sync (NIP-77). Hidden events do not count towards the filter's own limit, so
// the limit cannot reveal that one exists. Only the events that are left out count
// towards [Config.MaxScan].
func (g *Gate) QueryForSync(ctx context.Context, store Store, f nostr.Filter, authed ...string) iter.Seq2[*nostr.Event, error] {
	return func(yield func(*nostr.Event, error) bool) {
		g.visible(ctx, store, f, g.forSync(f), authed).Run(yield)
	}
}

// Count returns how many events [Gate.Query] would yield if there were no limit. With an
// error, it returns the number that it had counted so far.
func (g *Gate) Count(ctx context.Context, store Store, f nostr.Filter, authed ...string) (int64, error) {
	var count int64
	for _, err := range g.visible(ctx, store, f, g.forAll(), authed).Run {
		if err != nil {
			return count, err
		}
		count++
	}
	return count, nil
}

func limitOf(f nostr.Filter, most int) int {
	switch {
	case f.LimitZero:
		return 0
	case f.Limit > 0:
		return min(f.Limit, most)
	}
	return most
}

// forAll returns the options of a scan for every match, up to MaxScan.
func (g *Gate) forAll() scan.Options {
	if g.isZero() {
		return scan.Options{}
	}
	return scan.Options{Limit: scan.Unlimited, PageSize: g.cfg.PageSize, MaxRead: g.cfg.MaxScan}
}

func (g *Gate) forReq(ctx context.Context, f nostr.Filter) scan.Options {
	opts := g.forAll()
	if !g.isZero() && !isTrusted(ctx) {
		opts.Limit = g.cfg.MaxLimit
	}
	opts.Limit = limitOf(f, opts.Limit)
	return opts
}

func (g *Gate) forSync(f nostr.Filter) scan.Options {
	all := g.forAll()
	return scan.Options{Limit: limitOf(f, all.Limit), PageSize: all.PageSize, MaxSkipped: all.MaxRead}
}

// visible returns the scan of what a connection may read.
func (g *Gate) visible(ctx context.Context, store Store, f nostr.Filter, opts scan.Options, authed []string) *scan.Scan {
	switch {
	case g.isZero():
		return new(scan.Scan)
	case isTrusted(ctx):
		opts.MaxRead = 0
		return scan.New(ctx, store, f, opts)
	case g.checkConnection(authed, false) == nil:
	case g.checkConnection(authed, true) == nil:
		f.Kinds = g.openKinds(f)
	default:
		return new(scan.Scan)
	}
	opts.Keep = func(evt *nostr.Event) bool { return g.checkEvent(evt, authed) == nil }
	return scan.New(ctx, store, f, opts)
}

// openKinds returns those that f asks for. It is never nil, which would mean all kinds.
func (g *Gate) openKinds(f nostr.Filter) []int {
	kinds := []int{}
	for _, kind := range g.cfg.Open {
		if f.Kinds == nil || slices.Contains(f.Kinds, kind) {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}

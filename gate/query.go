package gate

import (
	"context"
	"iter"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
)

// A Store holds a relay's events. The manual's page on stores names the backends of
// eventstore that will do.
//
// QueryEvents sends the newest matches first, up to the filter's limit, and then
// closes the channel. It may send events that do not match. The gate reads every
// channel to its end, and the context that it passes is never cancelled, because
// some stores then leave the channel open. So a store must set its own timeouts.
//
// The gate limits what clients get, and may itself ask for many more events than
// [Config.PageSize]. So lift the store's own cap to [Config.MaxScan].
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
// With nothing hidden, it yields at least what the store alone would, up to
// [Config.MaxLimit]. Hidden events change nothing, unless they make it read
// [Config.MaxScan] events, or more events share one created_at than the store gives at once.
// It then ends with ErrIncomplete, even if older events meet the limit. A search comes in the
// store's order, so it is incomplete if it has more results than the store gives at once.
func (g *Gate) Query(ctx context.Context, store Store, f nostr.Filter, authed ...string) iter.Seq2[*nostr.Event, error] {
	return func(yield func(*nostr.Event, error) bool) {
		g.visible(ctx, store, f, g.forReq(ctx, f), authed).Run(yield)
	}
}

// QueryForSync is [Gate.Query] without [Config.MaxLimit], for a negentropy sync (NIP-77).
// The filter's own limit applies after the check, so it does not show that a hidden event
// exists. Only the events that are left out count towards [Config.MaxScan].
func (g *Gate) QueryForSync(ctx context.Context, store Store, f nostr.Filter, authed ...string) iter.Seq2[*nostr.Event, error] {
	return func(yield func(*nostr.Event, error) bool) {
		g.visible(ctx, store, f, g.forSync(f), authed).Run(yield)
	}
}

// Count returns how many events [Gate.Query] would yield with no limit at all.
// With an error, it returns how many it had counted.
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

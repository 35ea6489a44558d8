package gate

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/internal/rejection"
)

// sourcesOf returns the relay's QueryEvents hooks that stay, with one nil for Khatru.Store
// in place of the backends' own methods.
func sourcesOf(hooks []queryHook) (sources []queryHook) {
	hasStore := false
	for _, hook := range hooks {
		switch {
		case !isBackendMethod(hook):
			sources = append(sources, hook)
		case !hasStore:
			sources, hasStore = append(sources, nil), true
		}
	}
	if sources == nil {
		return []queryHook{nil}
	}
	return sources
}

// queryHooks returns a hook for each source, so that khatru goes on with the others when
// one fails. The first alone answers the relay's own queries, from Khatru.Store.
func (in *installed) queryHooks() (hooks []queryHook) {
	for i, source := range in.sources {
		hooks = append(hooks, func(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
			switch {
			case !in.IsInternalCall(ctx) && !isTrusted(ctx) && !isKhatrusDeletionLookup(f):
				return in.queryForClient(ctx, source, f)
			case i == 0:
				return in.queryForRelay(ctx, f)
			}
			return scan.Closed(nil), nil
		})
	}
	return hooks
}

// queryForRelay hides the targets of a deletion from khatru, which would remove them
// before any check. Expiry asks by id as deletion does, so it is still given its events.
func (in *installed) queryForRelay(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	switch {
	case !in.IsInternalCall(ctx):
		return in.QueryEvents(ctx, f)
	case isKhatrusAddressLookup(f):
		return scan.Closed(nil), nil
	}
	return in.collect(in.expiring(ctx, f))
}

func (in *installed) queryForClient(ctx context.Context, source queryHook, f nostr.Filter) (chan *nostr.Event, error) {
	if source == nil {
		return in.QueryEvents(ctx, f)
	}
	opts := in.Gate.forSync(f)
	if !in.isSync(ctx) {
		// Each event that the hook sends is wanted, up to MaxLimit, even past the client's limit.
		f.Limit = limitOf(f, in.Gate.cfg.MaxLimit)
		opts = in.Gate.forReq(ctx, nostr.Filter{LimitZero: f.LimitZero})
	}
	found, err := in.readableIn(ctx, source, f, opts)
	if err != nil {
		return nil, err
	}
	return in.stream(ctx, found, opts.Limit), nil
}

func (in *installed) readableIn(ctx context.Context, source queryHook, f nostr.Filter, opts scan.Options) (results, error) {
	authed := []string{in.authed(ctx)}
	if source == nil {
		return in.Gate.visible(ctx, in.Store, f, opts, authed).Run, nil
	}
	opts.Keep = func(evt *nostr.Event) bool { return in.Gate.CheckRead(evt, authed...) == nil }
	return scan.AsClient(ctx, source, f, opts)
}

func (in *installed) rejectFilter(ctx context.Context, f nostr.Filter) (reject bool, reason string) {
	if reject, reason := in.rejectLateHooks(in.query); reject {
		return reject, reason
	}
	return in.RejectFilter(ctx, f)
}

func (in *installed) rejectCount(context.Context, nostr.Filter) (reject bool, reason string) {
	return in.rejectLateHooks(in.count, in.countHLL)
}

func (in *installed) countEvents(ctx context.Context, f nostr.Filter) (int64, error) {
	return in.countAsReq(ctx, f, func(*nostr.Event) {})
}

func (in *installed) countEventsHLL(ctx context.Context, f nostr.Filter, offset int) (int64, *hyperloglog.HyperLogLog, error) {
	return countWithHLL(ctx, f, offset, in.countAsReq)
}

var errCountPanic = rejection.New("error", "this relay cannot count that filter")

// countAsReq counts the distinct events that f would get as a REQ, so that a COUNT shows
// nothing that the relay's hooks withhold. They were written for a REQ, and
// khatru.GetSubscriptionID panics outside one.
func (in *installed) countAsReq(ctx context.Context, f nostr.Filter, each func(*nostr.Event)) (count int64, err error) {
	if isTrusted(ctx) {
		return in.Khatru.count(ctx, f, each)
	}
	defer func() {
		if cause := recover(); cause != nil {
			count, err = 0, errCountPanic
			in.lookup(ctx).warn(fmt.Errorf("gate: a hook panicked in a COUNT: %v", cause))
		}
	}()
	f.LimitZero = false // a client's limit means nothing in a COUNT
	for _, overwrite := range *in.overwriteFilter {
		overwrite(ctx, &f)
	}
	if f.LimitZero {
		return 0, nil
	}
	if err := in.checkRequest(ctx, f); err != nil { // first, so that the error matches its sentinel
		return 0, err
	}
	for _, hook := range *in.rejectFilters {
		if reject, reason := hook(ctx, f); reject {
			return 0, errors.New(nostr.NormalizeOKMessage(reason, "blocked"))
		}
	}
	f.Limit = in.Gate.cfg.MaxScan
	return in.countSources(ctx, f, each)
}

// countSources skips a hook that fails, as a REQ does, and returns its error with the count.
func (in *installed) countSources(ctx context.Context, f nostr.Filter, each func(*nostr.Event)) (count int64, firstErr error) {
	seen := map[string]bool{}
	eachOnce := func(evt *nostr.Event) {
		if !seen[evt.ID] {
			seen[evt.ID] = true
			each(evt)
		}
	}
	for _, source := range in.sources {
		found, err := in.readableIn(ctx, source, f, in.Gate.forAll())
		if err != nil {
			firstErr = cmp.Or(firstErr, err)
			continue
		}
		_, err = in.countResults(found, eachOnce)
		if exceptIncomplete(err) != nil {
			return 0, err
		}
		firstErr = cmp.Or(firstErr, err)
	}
	return int64(len(seen)), firstErr
}

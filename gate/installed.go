package gate

import (
	"cmp"
	"context"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/opaque"
	"github.com/nostracl/nostracl/internal/refusal"
	"github.com/nostracl/nostracl/nip42"
)

// installed holds the hooks that Install gives a relay in place of those of its Khatru.
type installed struct {
	*Khatru
	save   []writeHook  // the StoreEvent hooks that the relay had
	remove *[]writeHook // its DeleteEvent hooks, to which more may be added

	query, count, countHLL, store, replace, outcome ownHook
}

// An ownHook reports whether one of the relay's lists of hooks holds the gate's alone.
type ownHook func() bool

// takeOver makes hook the only one in list. Functions cannot be compared, but adding
// one, or assigning another list, moves the first element.
func takeOver[Hook any](list *[]Hook, hook Hook) ownHook {
	own := []Hook{hook}
	*list = own
	return func() bool { return len(*list) == 1 && &(*list)[0] == &own[0] }
}

var errLateHook = refusal.New("error", "this relay's hooks were changed after gate.Install, which must come last")

// refuseLateHooks answers as a hook that rejects does.
func (in *installed) refuseLateHooks(hooks ...ownHook) (reject bool, reason string) {
	for _, isAlone := range hooks {
		if !isAlone() {
			if in.OnError != nil {
				in.OnError(errLateHook)
			}
			return true, errLateHook.Error()
		}
	}
	return false, ""
}

func (in *installed) rejectEvent(ctx context.Context, evt *nostr.Event) (reject bool, reason string) {
	if reject, reason = in.refuseLateHooks(in.query, in.store, in.replace, in.outcome); reject {
		return reject, reason
	}
	err := in.checkPublish(ctx, evt)
	if isDeleted(err) { // it may have been sent again to finish a sweep
		err = cmp.Or(in.sweep(context.WithoutCancel(ctx), evt), err)
	}
	return err != nil, nip42.Reason(err)
}

func (in *installed) rejectFilter(ctx context.Context, f nostr.Filter) (reject bool, reason string) {
	if reject, reason = in.refuseLateHooks(in.query); reject {
		return reject, reason
	}
	return in.RejectFilter(ctx, f)
}

func (in *installed) rejectCount(context.Context, nostr.Filter) (reject bool, reason string) {
	return in.refuseLateHooks(in.count, in.countHLL)
}

// queryEvents hides the targets of a deletion from khatru, which would remove them
// before any check. Expiry asks by id as deletion does, so it is still given its events.
func (in *installed) queryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	switch {
	case !in.IsInternalCall(ctx):
		return in.QueryEvents(ctx, f)
	case isKhatrusAddressLookup(f):
		return closedChannel(nil), nil
	}
	return in.collect(in.expiring(ctx, f))
}

// deleteNothing is for the targets that expire, which khatru does find.
func (in *installed) deleteNothing(_ context.Context, target, _ *nostr.Event) (accept bool, reason string) {
	if reject, reason := in.refuseLateHooks(in.query); reject {
		return false, reason // target may be a store's own, and not a copy to blank
	}
	return passOver(target)
}

func (in *installed) storeAndSweep(ctx context.Context, evt *nostr.Event) error {
	ctx = context.WithoutCancel(ctx)
	for _, save := range in.save {
		if err := save(ctx, evt); err != nil {
			// khatru says OK to a duplicate, which it knows by ==. That must not be the
			// answer to an event that was sent again to finish a sweep, if it fails again.
			return cmp.Or(in.sweepIfStored(ctx, evt), err)
		}
	}
	return in.sweep(ctx, evt)
}

func (in *installed) sweepIfStored(ctx context.Context, evt *nostr.Event) error {
	found, err := in.lookup(ctx).matching(nostr.Filter{IDs: []string{evt.ID}}).all()
	if len(found) == 0 {
		return in.log(err)
	}
	return in.sweep(ctx, evt)
}

// sweep returns ErrDeleted if evt has lost a race with its deletion, so that khatru
// does not broadcast it.
func (in *installed) sweep(ctx context.Context, evt *nostr.Event) error {
	found, err := in.lookup(ctx).obsolete(evt)
	for _, old := range found.all() {
		err = cmp.Or(err, in.removeEverywhere(ctx, old))
	}
	if in.log(err) == nil && containsID(found.deleted, evt.ID) {
		return ErrDeleted
	}
	return err
}

func (in *installed) removeEverywhere(ctx context.Context, evt *nostr.Event) error {
	for _, remove := range *in.remove {
		if err := withRetry(ctx, remove, evt); err != nil {
			return opaque.WithCause(errStore, err)
		}
	}
	return nil
}

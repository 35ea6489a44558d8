package gate

import (
	"cmp"
	"context"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/internal/refusal"
	"github.com/nostracl/nostracl/nip42"
)

// installed holds the hooks that Install gives a relay in place of those of its Khatru.
type installed struct {
	*Khatru
	save   []writeHook  // the StoreEvent hooks that the relay had
	remove *[]writeHook // its DeleteEvent hooks, to which more may be added
	saving keyLocks     // not the Gate's, since a hook may forward an event to another relay with the same Gate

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
	if err == nil {
		err = in.log(in.writer(ctx).rejectDeleted(evt))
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
		return scan.Closed(nil), nil
	}
	return in.collect(in.expiring(ctx, f))
}

// deleteNothing is for the targets that expire, which khatru does find.
func (in *installed) deleteNothing(_ context.Context, target, _ *nostr.Event) (accept bool, reason string) {
	if reject, reason := in.refuseLateHooks(in.query); reject {
		return false, reason // target may be a store's own, and not a copy to blank
	}
	return skipTarget(target)
}

func (in *installed) writer(ctx context.Context) writer {
	w := writer{lookup: in.lookup(context.WithoutCancel(ctx)), locks: &in.saving, remove: *in.remove}
	switch {
	case in.ErrDupEvent != nil:
		w.skips = lookup.isDuplicateOrOutdated
	case isLMDB(in.Store):
		w.skips = lookup.has
	default: // only the store's own error can tell khatru of a duplicate
		w.skips = func(lookup, *nostr.Event) (bool, error) { return false, nil }
	}
	return w
}

// storeEvent returns a hook's error unchanged, because khatru compares it with ==. A failed
// cleanup comes first, so that khatru does not answer OK to an event that was sent again to
// finish one.
func (in *installed) storeEvent(ctx context.Context, evt *nostr.Event) error {
	var hookErr error
	w := in.writer(ctx)
	w.save = func(ctx context.Context, evt *nostr.Event) error {
		for _, save := range in.save {
			hookErr = save(ctx, evt)
			if hookErr != nil {
				break
			}
		}
		return hookErr
	}
	isNew, err := w.write(evt)
	if isNew {
		return nil
	}
	return cmp.Or(in.log(err), hookErr, in.ErrDupEvent)
}

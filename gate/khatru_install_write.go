package gate

import (
	"cmp"
	"context"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

func (in *installed) rejectEvent(ctx context.Context, evt *nostr.Event) (reject bool, reason string) {
	if reject, reason := in.rejectLateHooks(in.query, in.store, in.replace, in.outcome); reject {
		return reject, reason
	}
	err := in.checkPublish(ctx, evt)
	if err == nil {
		err = in.log(in.writer(ctx).rejectDeleted(evt))
	}
	return err != nil, nip42.Reason(err)
}

// deleteNothing is for the targets that expire, which khatru does find.
func (in *installed) deleteNothing(_ context.Context, target, _ *nostr.Event) (accept bool, reason string) {
	if reject, reason := in.rejectLateHooks(in.query); reject {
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

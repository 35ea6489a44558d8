package gate

import (
	"cmp"
	"context"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/nip42"
)

// A WritableStore is a [Store] that [Gate.Save] can change. eventstore's backends have
// these methods. Deleting an event that the store does not hold must do no harm.
type WritableStore interface {
	Store
	SaveEvent(ctx context.Context, evt *nostr.Event) error
	DeleteEvent(ctx context.Context, evt *nostr.Event) error
}

// Save stores an event that has passed [Gate.CheckPublish], and carries out deletion and
// replacement. If evt has been deleted, it returns [ErrDeleted]. Otherwise it stores evt,
// and removes the events that [Gate.Obsolete] returns. It finishes that work even if ctx
// ends.
//
// The result broadcast reports whether to send evt to subscribers. It is true for an
// ephemeral event, and for a new event that is still in the store afterwards. It is false
// if there is an error.
//
// Save does not store an ephemeral event, an event that store already holds, or a version
// of a replaceable event that is older than the stored one. None of these is an error.
// The other errors are those of [Gate.Query], and saving evt again after one finishes the
// work.
//
// Calls for the same address, or for the same id, run one at a time. So the methods of
// store must not call Save on the same Gate for that address or id.
func (g *Gate) Save(ctx context.Context, store WritableStore, evt *nostr.Event) (broadcast bool, err error) {
	switch {
	case g.isZero():
		return false, closedGate.For(nil)
	case evt == nil:
		return false, nip42.ErrBadID
	case nostr.IsEphemeralKind(evt.Kind):
		return true, nil
	case store == nil:
		return false, scan.ErrNoStore
	}
	w := writer{
		lookup: lookup{Gate: g, ctx: context.WithoutCancel(ctx), store: store},
		locks:  g.saving,
		skips:  lookup.isDuplicateOrOutdated,
		save:   func(ctx context.Context, evt *nostr.Event) error { return scan.StoreError(store.SaveEvent(ctx, evt)) },
		remove: []writeHook{store.DeleteEvent},
	}
	if err := w.rejectDeleted(evt); err != nil {
		return false, err
	}
	return w.write(evt)
}

type writeHook = func(context.Context, *nostr.Event) error

// A writer is the write path that Save and Install share.
type writer struct {
	lookup
	locks  *keyLocks
	skips  func(lookup, *nostr.Event) (bool, error) // reports whether to keep an event from save
	save   writeHook
	remove []writeHook
}

// rejectDeleted cleans up after a deleted event too, since it may have been sent again to
// finish a cleanup that failed.
func (w writer) rejectDeleted(evt *nostr.Event) error {
	err := w.checkNotDeleted(evt)
	if !isDeleted(err) {
		return err
	}
	_, cleanupErr := w.cleanUp(evt)
	return cmp.Or(cleanupErr, err)
}

// write holds a lock from the lookup to the cleanup, because lmdb stores an id twice, as
// badger does when two saves race, and neither can delete the second copy.
func (w writer) write(evt *nostr.Event) (isNew bool, err error) {
	key := evt.ID
	if hasAddress(evt.Kind) {
		key = addressOf(evt)
	}
	unlock := w.locks.lock(key)
	defer unlock()

	skip, err := w.skips(w.lookup, evt)
	if err != nil {
		return false, err
	}
	isNew = !skip
	if isNew {
		if saveErr := w.save(w.ctx, evt); saveErr != nil {
			// Another process may have stored the event first, which makes it a duplicate.
			if isStored, err := w.has(evt); !isStored {
				return false, cmp.Or(err, saveErr)
			}
			isNew = false
		}
	}
	survives, err := w.cleanUp(evt)
	return isNew && survives, err
}

// cleanUp removes what evt makes obsolete. It returns ErrDeleted if evt has lost a race
// with its deletion request.
func (w writer) cleanUp(evt *nostr.Event) (survives bool, err error) {
	found, err := w.obsolete(evt)
	for _, old := range found.all() {
		err = cmp.Or(err, w.removeEverywhere(old))
	}
	switch {
	case err != nil:
		return false, err
	case containsID(found.deleted, evt.ID):
		return false, ErrDeleted
	}
	return !containsID(found.replaced, evt.ID), nil
}

// removeEverywhere tries each hook twice. Of two cleanups that remove one event at once,
// badger fails the second with a conflict.
func (w writer) removeEverywhere(evt *nostr.Event) error {
	for _, remove := range w.remove {
		if remove(w.ctx, evt) == nil {
			continue
		}
		if err := remove(w.ctx, evt); err != nil {
			return scan.StoreError(err)
		}
	}
	return nil
}

// has gives the date too, because slicestore has no index of ids.
func (l lookup) has(evt *nostr.Event) (bool, error) {
	f := nostr.Filter{IDs: []string{evt.ID}, Since: &evt.CreatedAt, Until: &evt.CreatedAt}
	found, err := l.matching(f, l.pastMaxScan()).All()
	return len(found) > 0, exceptIncomplete(err)
}

// isDuplicateOrOutdated is false where it cannot be sure, since the cleanup removes an
// outdated version anyway.
func (l lookup) isDuplicateOrOutdated(evt *nostr.Event) (bool, error) {
	isStored, err := l.has(evt)
	if isStored || err != nil || !hasAddress(evt.Kind) {
		return isStored, err
	}
	versions, err := l.versionsSince(evt)
	if exceptIncomplete(err) != nil {
		return false, err
	}
	for _, version := range versions {
		if winnerFirst(version, evt) >= 0 {
			continue
		}
		if err := l.checkNotDeleted(version); !isDeleted(err) {
			return err == nil, exceptIncomplete(err)
		}
	}
	return false, nil
}

func exceptIncomplete(err error) error {
	if isIncomplete(err) {
		return nil
	}
	return err
}

package gate

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/internal/rejection"
	"github.com/nostracl/nostracl/nip42"
)

// Khatru connects a [Gate] and a store to a khatru relay. Set its fields, and pass it to
// [Install]. This module does not depend on khatru or eventstore, so the fields hand it
// what it needs from them.
//
// Its methods are for a relay that sets khatru's hooks by hand. Prefer Install, because
// with hooks set by hand, a deleted or replaced event can survive a concurrent write.
// Each method has the name of its hook, and you must set all of them. They must be the
// relay's only QueryEvents and CountEvents hooks, because khatru serves the results of
// every hook.
//
// A Khatru is safe for concurrent use, and must not be copied or changed once it is in
// use. Leaving a field out never gives anyone more access.
type Khatru struct {
	Gate  *Gate
	Store Store

	// GetAuthed is khatru.GetAuthed.
	GetAuthed func(context.Context) string
	// IsInternalCall is khatru.IsInternalCall. Without it, deletion and expiry cannot
	// find hidden events.
	IsInternalCall func(context.Context) bool
	// IsNegentropySession is eventstore.IsNegentropySession. Without it, a negentropy
	// sync stops at [Config.MaxLimit] events.
	IsNegentropySession func(context.Context) bool
	// ErrDupEvent is eventstore.ErrDupEvent. It is the only error of a StoreEvent hook
	// for which khatru answers OK and broadcasts nothing, so [Install] uses it for a
	// duplicate or an outdated version.
	//
	// Without it, those events go to the StoreEvent hooks, and an outdated version
	// reaches subscribers. If Store is eventstore's lmdb backend, duplicates are skipped
	// all the same.
	ErrDupEvent error
	// OnError is called with the errors that belong in the relay's log: [ErrIncomplete],
	// and the store's own errors. It may be called from several goroutines, and after a
	// hook has returned.
	OnError func(error)

	broadcasts      recentAudiences
	judgesDeletions atomic.Bool // khatru has called OverwriteDeletionOutcome
}

var errBareDTag = rejection.New("invalid", "a d tag must have a value")

// RejectEvent calls [Gate.CheckPublish], and then [Gate.CheckNotDeleted].
func (k *Khatru) RejectEvent(ctx context.Context, evt *nostr.Event) (reject bool, reason string) {
	err := k.checkPublish(ctx, evt)
	if err == nil {
		err = k.log(k.lookup(ctx).checkNotDeleted(evt))
	}
	return err != nil, nip42.Reason(err)
}

func (k *Khatru) checkPublish(ctx context.Context, evt *nostr.Event) error {
	err := nip42.VerifyEvent(evt)
	if err == nil {
		err = k.checkVerified(ctx, evt)
	}
	if err == nil && crashesKhatru(evt) {
		err = errBareDTag
	}
	return err
}

func (k *Khatru) checkVerified(ctx context.Context, evt *nostr.Event) error {
	if isTrusted(ctx) {
		return k.Gate.checkOwn(evt)
	}
	return k.Gate.checkVerified(evt, []string{k.authed(ctx)})
}

// crashesKhatru reports whether the first d tag has no value, which makes khatru v0.19.1
// panic.
func crashesKhatru(evt *nostr.Event) bool {
	if nostr.IsRegularKind(evt.Kind) || nostr.IsEphemeralKind(evt.Kind) {
		return false
	}
	for _, tag := range evt.Tags {
		if len(tag) > 0 && tag[0] == "d" {
			return len(tag) == 1
		}
	}
	return false
}

// RejectFilter calls [Gate.CheckRequest].
func (k *Khatru) RejectFilter(ctx context.Context, f nostr.Filter) (reject bool, reason string) {
	err := k.checkRequest(ctx, f)
	return err != nil, nip42.Reason(err)
}

func (k *Khatru) checkRequest(ctx context.Context, f nostr.Filter) error {
	if isTrusted(ctx) && !k.Gate.isZero() {
		return nil
	}
	return k.Gate.CheckRequest(nostr.Filters{f}, k.authed(ctx))
}

// PreventBroadcast reports whether evt must be withheld from a subscriber. As authed,
// pass the AuthedPublicKey of the subscriber's khatru.WebSocket. This is the only check
// that khatru makes for a subscription with "limit": 0. It computes each event's
// [Audience] once, but calls [Config.ReadersOf] for each subscriber.
func (k *Khatru) PreventBroadcast(authed string, evt *nostr.Event) bool {
	if evt == nil || evt.ID == "" { // with no id, nothing would tell that it has changed
		return k.Gate.CheckRead(evt, authed) != nil
	}
	entry := k.broadcasts.last.Load()
	if !entry.isFor(evt) {
		entry = k.broadcasts.find(k.Gate, evt)
	}
	// Most subscribers fail the tags, and asking those first spares them a call. The
	// rule is not the kept one, because nothing tells a second broadcast from the first.
	a := &entry.audience
	return !a.byTags.Allows(authed) || !a.allowsKind([]string{authed}) || !passes(k.Gate.ruleOf(evt), []string{authed})
}

func (k *Khatru) lookup(ctx context.Context) lookup {
	return lookup{Gate: k.Gate, ctx: ctx, store: k.Store, onError: k.OnError}
}

func (k *Khatru) authed(ctx context.Context) string {
	if k.GetAuthed == nil {
		return ""
	}
	return k.GetAuthed(ctx)
}

// log gives OnError what it is for, and returns err, whose text is fit for a client.
func (k *Khatru) log(err error) error {
	switch {
	case k.OnError == nil:
	case errors.Is(err, scan.ErrStore):
		k.OnError(cmp.Or(errors.Unwrap(err), err))
	case errors.Is(err, ErrIncomplete):
		k.OnError(err)
	}
	return err
}

package gate

import (
	"cmp"
	"context"
	"errors"
	"iter"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/refusal"
	"github.com/nostracl/nostracl/nip42"
)

// Khatru puts a [Gate] in front of a store on a khatru relay. Each method has the
// name of the hook that it is for, and every one of them must be set; the manual's
// page on relays has the lines to paste. Do not also add the store's own
// QueryEvents or CountEvents, which would serve everything.
//
// It is safe for concurrent use, and must not be copied or changed once in use.
// A field that is left out never gives anyone more access.
type Khatru struct {
	Gate  *Gate
	Store Store

	// GetAuthed is khatru.GetAuthed.
	GetAuthed func(context.Context) string
	// IsInternalCall is khatru.IsInternalCall. Deletion and expiry need it to find
	// hidden events.
	IsInternalCall func(context.Context) bool
	// IsNegentropySession is eventstore.IsNegentropySession. A sync needs it to get
	// past [Config.MaxLimit].
	IsNegentropySession func(context.Context) bool
	// OnError is given what is for the relay's log, and not for the client:
	// [ErrIncomplete], and the store's own errors.
	OnError func(error)

	broadcasts recentAudiences
}

var errBareDTag = refusal.New("invalid", "a d tag must have a value")

// RejectEvent is [Gate.CheckPublish]. It also refuses an event that its author
// has asked to delete, even if that request is hidden.
func (k *Khatru) RejectEvent(ctx context.Context, evt *nostr.Event) (reject bool, reason string) {
	err := k.Gate.CheckPublish(evt, k.authed(ctx))
	if err == nil && crashesKhatru(evt) {
		err = errBareDTag
	}
	if err == nil {
		err = k.checkNotDeleted(ctx, evt)
	}
	return err != nil, nip42.Reason(err)
}

// crashesKhatru finds the first d tag with no value, past which v0.19.1 indexes.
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

// RejectFilter is [Gate.CheckRequest].
func (k *Khatru) RejectFilter(ctx context.Context, f nostr.Filter) (reject bool, reason string) {
	err := k.Gate.CheckRequest(nostr.Filters{f}, k.authed(ctx))
	return err != nil, nip42.Reason(err)
}

// QueryEvents is [Gate.Query], for requests, negentropy, deletion and expiry. The
// channel is full and closed when it is returned, so khatru may leave it unread.
func (k *Khatru) QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	var results iter.Seq2[*nostr.Event, error]
	switch {
	case k.Gate.isZero() || isKhatrusDeletionLookup(f):
		results = nothing
	case k.IsInternalCall != nil && k.IsInternalCall(ctx):
		results = k.targets(ctx, f)
	case k.IsNegentropySession != nil && k.IsNegentropySession(ctx):
		results = k.Gate.visible(ctx, k.Store, f, limitOf(f, unlimited), []string{k.authed(ctx)})
	default:
		results = k.Gate.Query(ctx, k.Store, f, k.authed(ctx))
	}

	// These are copies: hooks change the events that they are given, and a store
	// in memory hands out its own.
	var found []nostr.Event
	for evt, err := range results {
		if err == nil {
			found = append(found, *evt)
		} else if err := k.forClient(err); err != nil {
			return nil, err
		}
	}
	out := make(chan *nostr.Event, len(found))
	for i := range found {
		out <- &found[i]
	}
	close(out)
	return out, nil
}

// CountEvents is [Gate.CheckRequest], then [Gate.Count].
func (k *Khatru) CountEvents(ctx context.Context, f nostr.Filter) (int64, error) {
	return k.count(ctx, f, func(*nostr.Event) {})
}

// CountEventsHLL is [Khatru.CountEvents] for reactions, comments and followers,
// which khatru counts through this hook alone. The HyperLogLog too covers only
// what the connection may read.
func (k *Khatru) CountEventsHLL(ctx context.Context, f nostr.Filter, offset int) (int64, *hyperloglog.HyperLogLog, error) {
	if offset < 0 || offset > maxHLLOffset {
		count, err := k.CountEvents(ctx, f)
		return count, nil, err
	}
	authors := hyperloglog.New(offset)
	count, err := k.count(ctx, f, func(evt *nostr.Event) {
		if keys.IsHex(evt.PubKey) {
			authors.Add(evt.PubKey)
		}
	})
	if err != nil {
		return 0, nil, err
	}
	return count, authors, nil
}

// maxHLLOffset leaves the eight bytes of a key that NIP-45 reads.
const maxHLLOffset = 24

func (k *Khatru) count(ctx context.Context, f nostr.Filter, each func(*nostr.Event)) (count int64, err error) {
	authed := []string{k.authed(ctx)}
	if err := k.Gate.CheckRequest(nostr.Filters{f}, authed...); err != nil {
		return 0, err
	}
	for evt, err := range k.Gate.visible(ctx, k.Store, f, unlimited, authed) {
		if err == nil {
			count++
			each(evt)
		} else if err := k.forClient(err); err != nil {
			return 0, err
		}
	}
	return count, nil
}

// PreventBroadcast reports whether evt must be kept from the subscriber whose key
// is authed: pass the AuthedPublicKey of khatru's WebSocket. It is the only check
// that a "limit": 0 subscription gets. It makes each event's [Audience] once.
func (k *Khatru) PreventBroadcast(authed string, evt *nostr.Event) bool {
	if evt == nil || evt.ID == "" { // with no id, nothing would tell that it has changed
		return k.Gate.CheckRead(evt, authed) != nil
	}
	entry := k.broadcasts.last.Load()
	if !entry.isFor(evt) {
		entry = k.broadcasts.find(k.Gate, evt)
	}
	// Most subscribers fail the tags, and asking those first spares them a call.
	a := &entry.audience
	return !a.byTags.Allows(authed) || !a.allowsBesideTags([]string{authed})
}

func (k *Khatru) authed(ctx context.Context) string {
	if k.GetAuthed == nil {
		return ""
	}
	return k.GetAuthed(ctx)
}

// forClient logs a scan's error, and returns what khatru may send in a NOTICE.
func (k *Khatru) forClient(err error) error {
	incomplete, failed := errors.Is(err, ErrIncomplete), errors.Is(err, errStore)
	switch {
	case k.OnError == nil:
	case failed:
		k.OnError(cmp.Or(errors.Unwrap(err), err))
	case incomplete:
		k.OnError(err)
	}
	if incomplete && !failed {
		return nil
	}
	return err
}

package gate

import (
	"context"
	"iter"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
)

// An answer of up to maxBuffered events never waits for its reader. A longer one,
// such as a sync's, is given up when nothing has been read for maxUnread.
const (
	maxBuffered = 10_000
	maxUnread   = time.Minute
)

// QueryEvents calls [Gate.Query] for a REQ, and [Gate.QueryForSync] for a negentropy
// sync. It also answers khatru's own queries for deletion and expiry.
//
// For a client's request, it returns as soon as the store's first QueryEvents call has
// returned, because khatru sends the subscription no live events until then. It returns
// that call's error, and passes any later error only to OnError. The caller need not read
// the channel: the goroutine that fills it ends by itself.
func (k *Khatru) QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	authed := []string{k.authed(ctx)}
	switch {
	case k.Gate.isZero() || isKhatrusDeletionLookup(f):
		return scan.Closed(nil), nil
	case k.IsInternalCall != nil && k.IsInternalCall(ctx):
		return k.targets(ctx, f)
	case isTrusted(ctx):
		return k.collect(k.Gate.visible(ctx, k.Store, f, k.Gate.forReq(ctx, f), authed))
	}
	opts := k.Gate.forReq(ctx, f)
	if k.isSync(ctx) {
		opts = k.Gate.forSync(f)
	}
	s := k.Gate.visible(ctx, k.Store, f, opts, authed)
	if err := s.Start(); err != nil {
		return nil, k.log(err)
	}
	return k.stream(ctx, s.Run, opts.Limit), nil
}

func (k *Khatru) isSync(ctx context.Context) bool {
	return k.IsNegentropySession != nil && k.IsNegentropySession(ctx)
}

// collect is for the relay itself, which may change the store while it reads.
func (k *Khatru) collect(s *scan.Scan) (chan *nostr.Event, error) {
	found, err := s.All()
	if k.log(err) != nil && !isIncomplete(err) {
		return nil, err
	}
	for i, evt := range found {
		found[i] = copyOf(evt)
	}
	return scan.Closed(found), nil
}

// results are the events that a scan yields, and then perhaps an error.
type results = iter.Seq2[*nostr.Event, error]

func (k *Khatru) stream(ctx context.Context, found results, limit int) chan *nostr.Event {
	out := make(chan *nostr.Event, min(limit, maxBuffered))
	go func() {
		defer close(out)
		for evt, err := range found {
			if err == nil {
				err = send(ctx, out, copyOf(evt))
			}
			if k.log(err) != nil {
				return
			}
		}
	}()
	return out
}

func send(ctx context.Context, out chan<- *nostr.Event, evt *nostr.Event) error {
	if len(out) < cap(out) { // nobody else sends, so this needs no timer
		out <- evt
		return nil
	}
	select {
	case out <- evt:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(maxUnread):
		return ErrIncomplete
	}
}

// copyOf is needed because hooks change the events that they are given, and a
// store in memory hands out its own.
func copyOf(evt *nostr.Event) *nostr.Event {
	copied := *evt
	return &copied
}

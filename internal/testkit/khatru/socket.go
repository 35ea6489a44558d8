package khatru

import (
	"cmp"
	"context"
	"strings"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip42"
	"github.com/nbd-wtf/go-nostr/nip45"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"

	"github.com/nostracl/nostracl/internal/testkit/eventstore"
)

// Challenge is every connection's.
const Challenge = "challenge"

// A WebSocket is one connection. Its methods are the messages that a client sends.
type WebSocket struct {
	AuthedPublicKey string
	// Challenged, Live and Notices are what the client has been sent unasked.
	Challenged bool
	Live       []*nostr.Event
	Notices    []string

	// HangUp ends the context that the hooks are given.
	HangUp context.CancelFunc

	relay *Relay
	ctx   context.Context
	host  string
}

// Connect opens a connection whose X-Forwarded-Host header names host.
func (r *Relay) Connect(host string) *WebSocket {
	ws := &WebSocket{relay: r, host: host}
	ws.ctx, ws.HangUp = context.WithCancel(context.WithValue(context.Background(), socketKey{}, ws))
	for _, hook := range r.OnConnect {
		hook(ws.ctx)
	}
	return ws
}

// Auth reports whether the AUTH event was accepted.
func (ws *WebSocket) Auth(evt *nostr.Event) bool {
	pubkey, ok := nip42.ValidateAuthEvent(evt, Challenge, strings.Replace(cmp.Or(ws.relay.ServiceURL, "https://"+ws.host), "http", "ws", 1))
	if ok {
		ws.AuthedPublicKey = pubkey
	}
	return ok
}

// Req returns the stored events, or the reason of a CLOSED.
func (ws *WebSocket) Req(f nostr.Filter) (events []*nostr.Event, closed string) {
	results, closed := ws.Subscribe(f)
	return results.Wait(), closed
}

// Subscribe is Req up to the moment when khatru starts to listen: after the hooks
// have returned, and before their events are read.
func (ws *WebSocket) Subscribe(f nostr.Filter) (results Results, closed string) {
	r, ctx := ws.relay.forFilter(f), context.WithValue(ws.ctx, subscriptionKey{}, "sub")
	if asked := r.overwrite(ctx, f); !asked.LimitZero {
		if closed := reject(ctx, r.RejectFilter, asked); closed != "" {
			return nil, closed
		}
		var notices []string
		results, notices = r.start(ctx, asked)
		ws.Notices = append(ws.Notices, notices...)
	}
	r.listeners = append(r.listeners, listener{ws, f})
	return results, ""
}

// Sync returns the set that negentropy would reconcile with, or the reason of a
// NEG-ERR. The client hears of no hook's error.
func (ws *WebSocket) Sync(f nostr.Filter) (events []*nostr.Event, rejected string) {
	r, ctx := ws.relay.forFilter(f), eventstore.SetNegentropy(ws.ctx)
	f = r.overwrite(ctx, f)
	if f.LimitZero {
		return nil, "invalid limit 0"
	}
	if rejected := reject(ctx, r.RejectFilter, f); rejected != "" {
		return nil, rejected
	}
	results, _ := r.start(ctx, f)
	return results.Wait(), ""
}

func (r *Relay) overwrite(ctx context.Context, f nostr.Filter) nostr.Filter {
	for _, hook := range r.OverwriteFilter {
		hook(ctx, &f)
	}
	return f
}

func reject(ctx context.Context, hooks []func(context.Context, nostr.Filter) (bool, string), f nostr.Filter) (reason string) {
	for _, hook := range hooks {
		if reject, reason := hook(ctx, f); reject {
			return reason
		}
	}
	return ""
}

// Count returns the count, and a HyperLogLog for the filters that NIP-45 gives one.
func (ws *WebSocket) Count(f nostr.Filter) (total int64, sketch *hyperloglog.HyperLogLog) {
	add := func(count int64, err error) {
		total += count
		if err != nil {
			ws.Notices = append(ws.Notices, err.Error())
		}
	}
	if ws.relay.CountEvents == nil && ws.relay.CountEventsHLL == nil { // a router asks this of itself
		ws.Notices = append(ws.Notices, "unsupported")
		return 0, nil
	}
	r, offset := ws.relay.forFilter(f), nip45.HyperLogLogEventPubkeyOffsetForFilter(f)
	if reason := reject(ws.ctx, r.RejectCountFilter, f); reason != "" {
		ws.Notices = append(ws.Notices, reason)
		return 0, nil
	}
	if offset == -1 {
		for _, hook := range r.CountEvents {
			add(hook(ws.ctx, f))
		}
		return total, nil
	}
	for _, hook := range r.CountEventsHLL {
		count, hll, err := hook(ws.ctx, f, offset)
		add(count, err)
		sketch = hll
	}
	return total, sketch
}

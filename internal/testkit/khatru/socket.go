package khatru

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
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

	relay   *Relay
	ctx     context.Context
	host    string
	filters nostr.Filters
}

// Connect opens a connection whose X-Forwarded-Host header names host.
func (r *Relay) Connect(host string) *WebSocket {
	ws := &WebSocket{relay: r, host: host}
	ws.ctx = context.WithValue(context.Background(), socketKey{}, ws)
	r.sockets = append(r.sockets, ws)
	for _, hook := range r.OnConnect {
		hook(ws.ctx)
	}
	return ws
}

// Auth reports whether the login was accepted.
func (ws *WebSocket) Auth(evt *nostr.Event) bool {
	pubkey, ok := nip42.ValidateAuthEvent(evt, Challenge, cmp.Or(ws.relay.ServiceURL, "wss://"+ws.host))
	if ok {
		ws.AuthedPublicKey = pubkey
	}
	return ok
}

// Req returns the stored events, or the reason of a CLOSED.
func (ws *WebSocket) Req(f nostr.Filter) (events []*nostr.Event, closed string) {
	if !f.LimitZero {
		events, closed = ws.query(ws.ctx, f)
	}
	if closed == "" {
		ws.filters = append(ws.filters, f)
	}
	return events, closed
}

// Sync returns the set that negentropy would reconcile with, or the reason of a NEG-ERR.
func (ws *WebSocket) Sync(f nostr.Filter) (events []*nostr.Event, refused string) {
	return ws.query(eventstore.SetNegentropy(ws.ctx), f)
}

func (ws *WebSocket) query(ctx context.Context, f nostr.Filter) ([]*nostr.Event, string) {
	for _, hook := range ws.relay.RejectFilter {
		if reject, reason := hook(ctx, f); reject {
			return nil, reason
		}
	}
	events, notices := ws.relay.all(ctx, f)
	ws.Notices = append(ws.Notices, notices...)
	return events, ""
}

// Count returns the count, and a HyperLogLog for the filters that NIP-45 gives one.
func (ws *WebSocket) Count(f nostr.Filter) (total int64, sketch *hyperloglog.HyperLogLog) {
	add := func(count int64, err error) {
		if total += count; err != nil {
			ws.Notices = append(ws.Notices, err.Error())
		}
	}
	offset := nip45.HyperLogLogEventPubkeyOffsetForFilter(f)
	if offset == -1 {
		for _, hook := range ws.relay.CountEvents {
			add(hook(ws.ctx, f))
		}
		return total, nil
	}
	for _, hook := range ws.relay.CountEventsHLL {
		count, hll, err := hook(ws.ctx, f, offset)
		add(count, err)
		sketch = hll
	}
	return total, sketch
}

// Publish returns the reason for refusing evt, or "". It takes the signature for good.
func (ws *WebSocket) Publish(evt *nostr.Event) (reason string) {
	if evt.Kind == nostr.KindDeletion {
		if reason := ws.deleteTargets(evt); reason != "" {
			return reason
		}
	}
	for _, hook := range ws.relay.RejectEvent {
		if reject, reason := hook(ws.ctx, evt); reject {
			return reason
		}
	}
	if !nostr.IsEphemeralKind(evt.Kind) {
		if reason := ws.store(evt); reason != "" {
			return reason
		}
	}
	ws.relay.BroadcastEvent(evt)
	return ""
}

func (ws *WebSocket) store(evt *nostr.Event) (reason string) {
	deletions := nostr.Filters{{Kinds: []int{nostr.KindDeletion}, Tags: nostr.TagMap{"#e": {evt.ID}}}}
	hooks := ws.relay.StoreEvent
	if !nostr.IsRegularKind(evt.Kind) {
		address := fmt.Sprintf("%d:%s:%s", evt.Kind, evt.PubKey, evt.Tags.GetD())
		deletions = append(deletions, nostr.Filter{Kinds: []int{nostr.KindDeletion}, Since: &evt.CreatedAt, Tags: nostr.TagMap{"#a": {address}}})
		hooks = ws.relay.ReplaceEvent
	}
	for _, f := range deletions {
		if ws.relay.first(ws.ctx, f) != nil {
			return "blocked: this event has been deleted"
		}
	}
	ws.relay.track(evt)
	return runAll(ws.ctx, hooks, evt)
}

func (ws *WebSocket) deleteTargets(deletion *nostr.Event) (reason string) {
	r, ctx := ws.relay, internal(ws.ctx)
	for _, tag := range deletion.Tags {
		f, isTarget := targetFilter(tag, deletion.CreatedAt)
		if !isTarget {
			continue
		}
		target := r.first(ctx, f)
		if target == nil {
			continue
		}
		accept, reason := target.PubKey == deletion.PubKey, "not the author"
		for _, hook := range r.OverwriteDeletionOutcome {
			accept, reason = hook(ctx, target, deletion)
		}
		if !accept {
			return "blocked: " + reason
		}
		if reason := runAll(ctx, r.DeleteEvent, target); reason != "" {
			return reason
		}
		delete(r.expiries, target.ID)
	}
	return ""
}

func targetFilter(tag nostr.Tag, until nostr.Timestamp) (f nostr.Filter, isTarget bool) {
	if tag[0] == "e" {
		return nostr.Filter{IDs: tag[1:2]}, true
	}
	parts := strings.SplitN(tag[1], ":", 3)
	kind, err := strconv.Atoi(parts[0])
	if tag[0] != "a" || len(parts) != 3 || err != nil {
		return nostr.Filter{}, false
	}
	return nostr.Filter{Kinds: []int{kind}, Authors: parts[1:2], Tags: nostr.TagMap{"d": parts[2:]}, Until: &until}, true
}

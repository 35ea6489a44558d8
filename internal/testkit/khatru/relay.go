// Package khatru is a fake of khatru v0.19.1: it has hooks of the same names and
// types, and calls them in the same order, with no sockets. Only tests import it.
package khatru

import (
	"context"
	"io"
	"log"
	"slices"
	"sync"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip40"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"
)

// A Relay is the hooks, and what khatru keeps beside them.
type Relay struct {
	ServiceURL string
	Log        *log.Logger

	OnConnect                             []func(context.Context)
	RejectEvent                           []func(context.Context, *nostr.Event) (bool, string)
	OverwriteDeletionOutcome              []func(ctx context.Context, target, deletion *nostr.Event) (bool, string)
	StoreEvent, ReplaceEvent, DeleteEvent []func(context.Context, *nostr.Event) error
	OverwriteFilter                       []func(context.Context, *nostr.Filter)
	RejectFilter, RejectCountFilter       []func(context.Context, nostr.Filter) (bool, string)
	QueryEvents                           []func(context.Context, nostr.Filter) (chan *nostr.Event, error)
	CountEvents                           []func(context.Context, nostr.Filter) (int64, error)
	CountEventsHLL                        []func(context.Context, nostr.Filter, int) (int64, *hyperloglog.HyperLogLog, error)
	PreventBroadcast                      []func(*WebSocket, *nostr.Event) bool

	routes    []route
	listeners []listener
	expiries  sync.Map // from an event's id to its nostr.Timestamp
	scanned   bool
}

// NewRelay returns a relay with no hooks, whose log goes nowhere.
func NewRelay() *Relay { return &Relay{Log: log.New(io.Discard, "", 0)} }

type listener struct {
	ws     *WebSocket
	filter nostr.Filter
}

type (
	socketKey       struct{}
	internalKey     struct{}
	subscriptionKey struct{}
)

// GetAuthed returns the connection's key, or "".
func GetAuthed(ctx context.Context) string {
	if ws, ok := ctx.Value(socketKey{}).(*WebSocket); ok {
		return ws.AuthedPublicKey
	}
	return ""
}

// GetSubscriptionID panics outside a REQ.
func GetSubscriptionID(ctx context.Context) string { return ctx.Value(subscriptionKey{}).(string) }

// RequestAuth sends the connection its challenge.
func RequestAuth(ctx context.Context) { ctx.Value(socketKey{}).(*WebSocket).Challenged = true }

// IsInternalCall reports whether a query is for deletion or expiry.
func IsInternalCall(ctx context.Context) bool { return ctx.Value(internalKey{}) != nil }

func internal(ctx context.Context) context.Context {
	return context.WithValue(ctx, internalKey{}, true)
}

// first takes one event from a query, and leaves the rest unread.
func (r *Relay) first(ctx context.Context, f nostr.Filter) *nostr.Event {
	for _, query := range r.QueryEvents {
		if results, err := query(ctx, f); err == nil {
			if evt := <-results; evt != nil {
				return evt
			}
		}
	}
	return nil
}

// start calls every QueryEvents hook, and reads nothing yet.
func (r *Relay) start(ctx context.Context, f nostr.Filter) (results Results, notices []string) {
	for _, query := range r.QueryEvents {
		if events, err := query(ctx, f); err != nil {
			notices = append(notices, err.Error())
		} else if events != nil {
			results = append(results, events)
		}
	}
	return results, notices
}

// Results are the stored events of a request, on their way.
type Results []chan *nostr.Event

// Wait returns them all.
func (r Results) Wait() (events []*nostr.Event) {
	for _, results := range r {
		for evt := range results {
			events = append(events, evt)
		}
	}
	return events
}

func runAll(ctx context.Context, hooks []func(context.Context, *nostr.Event) error, evt *nostr.Event) error {
	for _, hook := range hooks {
		if err := hook(ctx, evt); err != nil {
			return err
		}
	}
	return nil
}

func (r *Relay) track(evt *nostr.Event) {
	if at := nip40.GetExpiration(evt.Tags); at != -1 {
		r.expiries.Store(evt.ID, at)
	}
}

// Expire is the hourly task, which reads the whole store the first time.
func (r *Relay) Expire(now nostr.Timestamp) {
	ctx := internal(context.Background())
	if !r.scanned {
		results, _ := r.start(ctx, nostr.Filter{})
		for _, evt := range results.Wait() {
			r.track(evt)
		}
		r.scanned = true
	}
	for id, at := range r.expiries.Range {
		if at.(nostr.Timestamp) > now {
			continue
		}
		if evt := r.first(ctx, nostr.Filter{IDs: []string{id.(string)}}); evt != nil {
			_ = runAll(ctx, r.DeleteEvent, evt)
		}
		r.expiries.Delete(id)
	}
}

// BroadcastEvent offers evt to every subscriber.
func (r *Relay) BroadcastEvent(evt *nostr.Event) {
	for _, l := range r.listeners {
		prevents := func(hook func(*WebSocket, *nostr.Event) bool) bool { return hook(l.ws, evt) }
		if l.filter.Matches(evt) && !slices.ContainsFunc(r.PreventBroadcast, prevents) {
			l.ws.Live = append(l.ws.Live, evt)
		}
	}
}

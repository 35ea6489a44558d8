package relay

import (
	"maps"
	"slices"
	"sync"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip42"
)

var errInterrupted = nip42.Refuse(nip42.PrefixError, "the relay has lost its feed of new events; subscribe again shortly")

// A Hub takes new events from a [Store] to the open subscriptions. None of its
// methods waits for a client.
type Hub struct {
	mu            sync.Mutex
	subscriptions map[*subscription]bool
	interrupted   bool
}

// Deliver sends evt to each subscriber who asked for it, and is in its audience.
func (h *Hub) Deliver(evt *nostr.Event, audience gate.Audience) {
	h.mu.Lock()
	subscriptions := slices.Collect(maps.Keys(h.subscriptions))
	h.mu.Unlock()

	var out *outgoing
	for _, sub := range subscriptions {
		if sub.filters.Match(evt) && audience.Allows(sub.conn.identity.authed()...) {
			if out == nil {
				out = newOutgoing(evt)
			}
			sub.conn.enqueue(delivery{sub: sub, event: out})
		}
	}
}

// Interrupt is for a store that may be missing new events. It closes every
// subscription, rather than leave a gap in it, and rejects others until Resume.
func (h *Hub) Interrupt() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for sub := range h.subscriptions {
		sub.conn.enqueue(delivery{sub: sub})
	}
	h.subscriptions, h.interrupted = nil, true
}

// Resume is for a store that hears of every new event again.
func (h *Hub) Resume() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.interrupted = false
}

func (h *Hub) subscribe(sub *subscription) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.interrupted {
		return errInterrupted
	}
	if h.subscriptions == nil {
		h.subscriptions = map[*subscription]bool{}
	}
	h.subscriptions[sub] = true
	return nil
}

func (h *Hub) unsubscribe(sub *subscription) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.subscriptions, sub)
}

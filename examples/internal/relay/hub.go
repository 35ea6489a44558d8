package relay

import (
	"maps"
	"slices"
	"sync"

	"github.com/nbd-wtf/go-nostr"
)

// A subscription is an open REQ. It never changes.
type subscription struct {
	conn    *connection
	id      string
	filters nostr.Filters
}

// A hub joins the store and the subscriptions under one lock, so that a new
// subscription gets each event once: stored, or live. Matching and access checks
// run outside the lock, on copies.
type hub struct {
	mu            sync.Mutex
	store         store
	subscriptions map[*subscription]bool
}

// publish stores rec, and returns the subscriptions to offer it to.
func (h *hub) publish(rec *record) ([]*subscription, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if isNew, err := h.store.add(rec); !isNew {
		return nil, err
	}
	return slices.Collect(maps.Keys(h.subscriptions)), nil
}

// subscribe opens sub, and returns the records that came before it.
func (h *hub) subscribe(sub *subscription) []*record {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.subscriptions == nil {
		h.subscriptions = map[*subscription]bool{}
	}
	h.subscriptions[sub] = true
	return slices.Clone(h.store.records)
}

func (h *hub) unsubscribe(sub *subscription) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.subscriptions, sub)
}

func (h *hub) stored() []*record {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.store.records)
}

package gate

import (
	"sync/atomic"

	"github.com/nbd-wtf/go-nostr"
)

// maxRecent is how many broadcasts can be under way at once, each with its
// audience kept. It also bounds how many events are kept from being freed.
const maxRecent = 64

// recentAudiences keeps the audiences of the latest events, for a caller that has
// nowhere to keep one. It takes no lock.
type recentAudiences struct {
	slots [maxRecent]atomic.Pointer[recent]
	added atomic.Uint32
	last  atomic.Pointer[recent] // the one to try first
}

type recent struct {
	evt      *nostr.Event
	id       string // tells when the same variable has come to hold another event
	audience Audience
}

func (r *recent) isFor(evt *nostr.Event) bool { return r != nil && r.evt == evt && r.id == evt.ID }

func (r *recentAudiences) find(g *Gate, evt *nostr.Event) *recent {
	for i := range r.slots {
		if entry := r.slots[i].Load(); entry.isFor(evt) {
			return entry
		}
	}
	entry := &recent{evt: evt, id: evt.ID, audience: g.Audience(evt)}
	r.slots[r.added.Add(1)%maxRecent].Store(entry)
	r.last.Store(entry)
	return entry
}

package gate

import (
	"sync"
	"sync/atomic"

	"github.com/nbd-wtf/go-nostr"
)

// maxRecent is how many broadcasts can be under way at once, each with its
// audience kept. It also bounds how many events are kept from being freed.
const maxRecent = 64

// recentAudiences keeps the audiences of the latest events, for a caller that has
// nowhere to keep one. A lookup takes no lock.
type recentAudiences struct {
	adding sync.Mutex
	list   atomic.Pointer[[]*recent] // newest first, and never changed in place
}

type recent struct {
	evt      *nostr.Event
	id       string // tells when the same variable has come to hold another event
	audience Audience
}

func (r *recentAudiences) of(g *Gate, evt *nostr.Event) *Audience {
	if list := r.list.Load(); list != nil {
		for _, entry := range *list {
			if entry.evt == evt && entry.id == evt.ID {
				return &entry.audience
			}
		}
	}
	return r.add(&recent{evt: evt, id: evt.ID, audience: g.Audience(evt)})
}

func (r *recentAudiences) add(entry *recent) *Audience {
	r.adding.Lock()
	defer r.adding.Unlock()
	next := []*recent{entry}
	if list := r.list.Load(); list != nil {
		next = append(next, (*list)[:min(len(*list), maxRecent-1)]...)
	}
	r.list.Store(&next)
	return &entry.audience
}

package relay

import (
	"hash/maphash"

	"github.com/nbd-wtf/go-nostr"
)

// A subscription is an open REQ.
type subscription struct {
	conn    *connection
	id      string
	filters nostr.Filters
	sent    recentIDs // for the connection's goroutine alone
}

// An outgoing event is ready to send, to any number of subscriptions.
type outgoing struct {
	id        string
	json      string
	ephemeral bool
}

func newOutgoing(evt *nostr.Event) *outgoing {
	return &outgoing{id: evt.ID, json: evt.String(), ephemeral: nostr.IsEphemeralKind(evt.Kind)}
}

// send sends an event once, though it may come both stored and live: a
// subscription opens before its page is read, so that nothing falls between.
func (s *subscription) send(out *outgoing) {
	if out.ephemeral || s.sent.add(out.id) {
		s.conn.send(eventMessage(s.id, out.json))
	}
}

// recentIDs remembers at least the largest page, and at most twice that.
type recentIDs struct{ newer, older map[uint64]bool }

var idSeed = maphash.MakeSeed()

func (r *recentIDs) add(id string) (isNew bool) {
	hash := maphash.String(idSeed, id)
	if r.newer[hash] || r.older[hash] {
		return false
	}
	if r.newer == nil || len(r.newer) == maxFilters*maxLimit {
		r.newer, r.older = map[uint64]bool{}, r.newer
	}
	r.newer[hash] = true
	return true
}

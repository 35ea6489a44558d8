package relay

import "sync"

// A client that falls this far behind on live events is dropped.
const (
	maxBacklog      = 4096
	maxBacklogBytes = 32 << 20
)

// A delivery is a live event. With none, it closes the subscription.
type delivery struct {
	sub   *subscription
	event *outgoing
}

func (d delivery) size() int {
	if d.event == nil {
		return 0
	}
	return len(d.event.json)
}

// A backlog is the deliveries that wait for one connection. Unlike a buffered
// channel, it takes memory only for those that do.
type backlog struct {
	ready chan struct{} // holds a value after each push

	mu      sync.Mutex
	waiting []delivery
	bytes   int
}

func newBacklog() *backlog { return &backlog{ready: make(chan struct{}, 1)} }

// push never waits.
func (b *backlog) push(live delivery) (fits bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.waiting) == maxBacklog || b.bytes+live.size() > maxBacklogBytes {
		return false
	}
	b.waiting, b.bytes = append(b.waiting, live), b.bytes+live.size()
	select {
	case b.ready <- struct{}{}:
	default:
	}
	return true
}

func (b *backlog) len() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.waiting)
}

// pop returns the oldest delivery. There must be one.
func (b *backlog) pop() delivery {
	b.mu.Lock()
	defer b.mu.Unlock()
	live := b.waiting[0]
	b.waiting[0] = delivery{}
	b.waiting, b.bytes = b.waiting[1:], b.bytes-live.size()
	if len(b.waiting) == 0 {
		b.waiting = nil // gives back the room that a burst took
	}
	return live
}

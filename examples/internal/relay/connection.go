package relay

import (
	"context"
	"sync/atomic"

	"github.com/coder/websocket"

	"github.com/nostracl/nostracl/nip42"
)

// A client that falls this far behind on live events is dropped.
const (
	maxBacklog      = 4096
	maxBacklogBytes = 32 << 20
)

// A connection is one client. One goroutine handles its messages in order and
// does all its writing, so a REQ right behind an AUTH is authenticated. Other
// goroutines only call enqueue, which never waits.
type connection struct {
	ctx     context.Context
	drop    context.CancelFunc
	socket  *websocket.Conn
	relay   *Relay
	visitor *visitor

	subscriptions map[string]*subscription
	challenged    bool // it was sent a challenge on connecting
	asksByNIP41   bool

	backlog      chan delivery
	backlogBytes atomic.Int64
}

// A delivery is a live event. With none, it closes the subscription.
type delivery struct {
	sub   *subscription
	event *outgoing
}

func (d delivery) size() int64 {
	if d.event == nil {
		return 0
	}
	return int64(len(d.event.json))
}

func (r *Relay) serveSocket(ctx context.Context, socket *websocket.Conn, asksByNIP41 bool) {
	c := &connection{
		socket: socket, relay: r, visitor: r.logins.newVisitor(), challenged: !asksByNIP41, asksByNIP41: asksByNIP41,
		subscriptions: map[string]*subscription{}, backlog: make(chan delivery, maxBacklog),
	}
	c.ctx, c.drop = context.WithCancel(ctx)
	defer c.close()

	socket.SetReadLimit(maxMessageBytes)
	incoming := make(chan []byte)
	go c.read(incoming)
	if c.challenged {
		c.sendChallenge()
	}
	for {
		select {
		case msg, open := <-incoming:
			if !open {
				return
			}
			// Live events that came first go out first.
			for range len(c.backlog) {
				c.deliver(<-c.backlog)
			}
			c.handle(msg)
		case live := <-c.backlog:
			c.deliver(live)
		case <-r.closing:
			socket.Close(websocket.StatusGoingAway, "the relay is shutting down")
			return
		}
	}
}

func (c *connection) close() {
	for id := range c.subscriptions {
		c.unsubscribe(id)
	}
	c.drop()
	_ = c.socket.CloseNow() // it may be closed already
}

func (c *connection) read(incoming chan<- []byte) {
	defer close(incoming)
	for {
		_, msg, err := c.socket.Read(c.ctx)
		if err != nil {
			return
		}
		select {
		case incoming <- msg:
		case <-c.ctx.Done():
			return
		}
	}
}

func (c *connection) send(msg []byte) {
	ctx, cancel := context.WithTimeout(c.ctx, writeTimeout)
	defer cancel()
	if c.socket.Write(ctx, websocket.MessageText, msg) != nil {
		c.drop()
	}
}

func (c *connection) enqueue(live delivery) {
	select {
	case c.backlog <- live:
		if c.backlogBytes.Add(live.size()) > maxBacklogBytes {
			c.drop()
		}
	default:
		c.drop()
	}
}

func (c *connection) deliver(live delivery) {
	c.backlogBytes.Add(-live.size())
	switch {
	case c.subscriptions[live.sub.id] != live.sub: // closed since
	case live.event == nil:
		c.closeSubscription(live.sub, errInterrupted)
	default:
		live.sub.send(live.event)
	}
}

func (c *connection) closeSubscription(sub *subscription, why error) {
	c.unsubscribe(sub.id)
	c.send(nip42.Closed(sub.id, why))
}

func (c *connection) unsubscribe(id string) {
	if sub := c.subscriptions[id]; sub != nil {
		c.relay.hub.unsubscribe(sub)
		delete(c.subscriptions, id)
	}
}

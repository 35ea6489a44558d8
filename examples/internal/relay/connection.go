package relay

import (
	"context"

	"github.com/coder/websocket"

	"github.com/nostracl/nostracl/nip42"
)

// A connection is one client. One goroutine handles its messages in order and
// does all its writing, so a REQ right behind an AUTH is authenticated. Other
// goroutines only call enqueue, which never waits.
type connection struct {
	ctx      context.Context
	drop     context.CancelFunc
	socket   *websocket.Conn
	relay    *Relay
	identity *identity

	subscriptions map[string]*subscription
	challenged    bool // it was sent a challenge on connecting
	asksByNIP41   bool
	backlog       *backlog
}

func (r *Relay) serveSocket(ctx context.Context, socket *websocket.Conn, asksByNIP41 bool) {
	c := &connection{
		socket: socket, relay: r, identity: r.verifiers.newIdentity(), challenged: !asksByNIP41, asksByNIP41: asksByNIP41,
		subscriptions: map[string]*subscription{}, backlog: newBacklog(),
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
			c.deliverBacklog() // live events that came first go out first
			c.handle(msg)
		case <-c.backlog.ready:
			c.deliverBacklog()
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
	if !c.backlog.push(live) {
		c.drop()
	}
}

// deliverBacklog leaves what arrives meanwhile, so that the client's messages get their turn.
func (c *connection) deliverBacklog() {
	for range c.backlog.len() {
		c.deliver(c.backlog.pop())
	}
}

func (c *connection) deliver(live delivery) {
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

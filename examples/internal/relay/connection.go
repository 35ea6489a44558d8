package relay

import (
	"context"
	"sync/atomic"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

// A client that falls this far behind on live events is dropped.
const (
	maxBacklog      = 4096
	maxBacklogBytes = 32 << 20
)

// A connection is one client. One goroutine handles its messages in order and
// does all its writing, so a REQ right behind an AUTH is authenticated. Other
// goroutines only call offer, which never waits.
type connection struct {
	ctx     context.Context
	drop    context.CancelFunc
	socket  *websocket.Conn
	hub     *hub
	visitor *visitor

	subscriptions map[string]*subscription
	asksByNIP41   bool

	backlog      chan delivery
	backlogBytes atomic.Int64
}

type delivery struct {
	sub *subscription
	rec *record
}

func (r *Relay) serveSocket(ctx context.Context, socket *websocket.Conn, asksByNIP41 bool) {
	c := &connection{
		socket: socket, hub: &r.hub, visitor: r.gate.newVisitor(), asksByNIP41: asksByNIP41,
		subscriptions: map[string]*subscription{}, backlog: make(chan delivery, maxBacklog),
	}
	c.ctx, c.drop = context.WithCancel(ctx)
	defer c.close()

	socket.SetReadLimit(maxMessageBytes)
	incoming := make(chan []byte)
	go c.read(incoming)
	if !asksByNIP41 {
		c.send(nip42.AuthChallenge(c.visitor.session.Challenge()))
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

// wants is the one way from the store or another client to this one.
func (c *connection) wants(rec *record, filters nostr.Filters) bool {
	return filters.Match(rec.event) && c.visitor.mayRead(rec.event, rec.policy)
}

// offer queues a live event, if the subscription wants it.
func (s *subscription) offer(rec *record) {
	c := s.conn
	if !c.wants(rec, s.filters) {
		return
	}
	select {
	case c.backlog <- delivery{s, rec}:
		if c.backlogBytes.Add(int64(len(rec.json))) > maxBacklogBytes {
			c.drop()
		}
	default:
		c.drop()
	}
}

func (c *connection) deliver(live delivery) {
	c.backlogBytes.Add(-int64(len(live.rec.json)))
	if c.subscriptions[live.sub.id] == live.sub {
		c.send(eventMessage(live.sub.id, live.rec))
	}
}

func (c *connection) unsubscribe(id string) {
	if sub := c.subscriptions[id]; sub != nil {
		c.hub.unsubscribe(sub)
		delete(c.subscriptions, id)
	}
}

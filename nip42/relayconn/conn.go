package relayconn

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

const (
	answerTimeout = 15 * time.Second
	loginTimeout  = 3 * time.Second // for a challenge, or for the OK of an AUTH
	// nostream looks a client up before it listens, and then sends its challenge.
	greetingTimeout = 250 * time.Millisecond

	maxBytes = 64 << 20
)

// A Socket is an open WebSocket, such as go-nostr's *nostr.Connection. One read and
// one write may run at once, and each must return when its context ends.
type Socket interface {
	ReadMessage(ctx context.Context, buf io.Writer) error
	WriteMessage(ctx context.Context, data []byte) error
}

// A Conn is a connection to one relay. It is safe for concurrent use, also from
// inside a [Conn.Subscribe] loop. Every call on the zero Conn fails.
type Conn struct {
	ctx     context.Context // its cause is why the connection ended
	greeted <-chan struct{}
	queued  chan struct{} // holds a value if the outbox may not be empty
	client  *nip42.Client

	mu             sync.Mutex // taken by update, and never held while waiting
	accounts       []*account
	unsentLogins   int // with a signer, or in the outbox
	loginAlarm     alarm
	requests       map[requestKey]*request
	outbox         []outgoing
	lastSubscribed uint64
}

type outgoing struct {
	msg     []byte
	request *request // nil if msg belongs to none
	isLogin bool
}

// Attach takes over the reading and writing of socket, until ctx ends or the socket
// fails. Closing the socket is left to you. relayURL is the URL that you dialled.
//
// The signers are the keys that you are willing to reveal to this relay. With none,
// the Conn is a visitor. Many relays keep only one login for a connection.
//
// Some relays drop what comes before their first message, so a request waits for
// that, but for no more than a quarter of a second after Attach.
func Attach(ctx context.Context, socket Socket, relayURL string, signers ...nostr.Signer) (*Conn, error) {
	if socket == nil {
		return nil, errors.New("relayconn: the socket is nil")
	}
	client, err := nip42.NewClient(relayURL)
	if err != nil {
		return nil, fmt.Errorf("relayconn: %w", err)
	}
	c := &Conn{client: client, queued: make(chan struct{}, 1), requests: map[requestKey]*request{}}
	for i, signer := range signers {
		if err := c.addAccount(ctx, signer); err != nil {
			return nil, fmt.Errorf("relayconn: signer %d of %d: %w", i+1, len(signers), err)
		}
	}

	ctx, end := context.WithCancelCause(ctx)
	greeting, greet := context.WithTimeout(ctx, greetingTimeout)
	c.ctx, c.greeted = ctx, greeting.Done()
	go func() { end(c.readLoop(socket, greet)) }()
	go func() { end(c.writeLoop(socket)) }()
	context.AfterFunc(ctx, func() {
		c.update(func() {
			for _, r := range c.requests {
				c.finish(r, r.cutShort(c.ended()))
			}
		})
	})
	return c, nil
}

// ended returns why the connection has ended, or nil.
func (c *Conn) ended() error {
	if c.ctx.Err() == nil {
		return nil
	}
	return fmt.Errorf("the connection has ended: %w", context.Cause(c.ctx))
}

// update makes a change under the lock. Any change may start or end a login.
func (c *Conn) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.watchLogins()
}

// readLoop never waits for a caller, since a socket answers pings only during a read.
func (c *Conn) readLoop(socket Socket, greet func()) error {
	for c.ctx.Err() == nil {
		var msg boundedBuffer
		if err := socket.ReadMessage(c.ctx, &msg); err != nil {
			return err
		}
		c.update(func() { c.receive(msg) })
		greet()
	}
	return nil
}

type boundedBuffer []byte

func (b *boundedBuffer) Write(p []byte) (int, error) {
	if len(p) > maxBytes-len(*b) {
		return 0, fmt.Errorf("the relay sent a message of more than %d MiB", maxBytes>>20)
	}
	*b = append(*b, p...)
	return len(p), nil
}

func (c *Conn) enqueue(out outgoing) {
	c.outbox = append(c.outbox, out)
	signal(c.queued)
}

func (c *Conn) dequeue() (out outgoing, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.outbox) == 0 {
		return out, false
	}
	out = c.outbox[0]
	c.outbox[0], c.outbox = outgoing{}, c.outbox[1:]
	if out.request != nil {
		out.request.atRelay = true
	}
	return out, true
}

// writeLoop writes under the Conn's context, since a caller's would close the socket as it ends.
func (c *Conn) writeLoop(socket Socket) error {
	for c.ctx.Err() == nil {
		out, ok := c.dequeue()
		if !ok {
			select {
			case <-c.queued:
			case <-c.ctx.Done():
			}
			continue
		}
		ctx, cancel := context.WithTimeout(c.ctx, answerTimeout)
		err := socket.WriteMessage(ctx, out.msg)
		cancel()
		if err != nil {
			return err
		}
		if out.isLogin {
			c.update(func() { c.unsentLogins-- })
		}
	}
	return nil
}

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

// An alarm is a timer that runs under the lock, and never after it was stopped.
type alarm struct{ timer *time.Timer }

func (c *Conn) setAlarm(a *alarm, after time.Duration, ring func()) {
	a.stop()
	var timer *time.Timer
	timer = time.AfterFunc(after, func() {
		c.update(func() {
			if a.timer == timer {
				a.timer = nil
				ring()
			}
		})
	})
	a.timer = timer
}

func (a *alarm) isSet() bool { return a.timer != nil }

func (a *alarm) stop() {
	if a.isSet() {
		a.timer.Stop()
		a.timer = nil
	}
}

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
	authTimeout   = 3 * time.Second // for a challenge, or for the OK of an AUTH
	// nostream looks a client up before it listens, and then sends its challenge.
	greetingTimeout = 250 * time.Millisecond

	maxBytes = 64 << 20
)

// A Socket is an open WebSocket, such as go-nostr's *nostr.Connection. One read and
// one write may run at once, and each must return when its context ends.
//
// If it also has a method Ping(context.Context) error, as go-nostr's has, the Conn uses
// that to notice a dead connection. Ping may run beside a read and a write. A wrapper
// that embeds Socket hides the method, so embed the *nostr.Connection instead.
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
	silence stopwatch // since the last byte from the relay

	mu             sync.Mutex // taken by update, and never held while waiting
	accounts       []*account
	unwrittenAuths int // in the outbox, or being written
	authAlarm      alarm
	requests       map[requestKey]*request
	outbox         []outgoing
	lastSubscribed uint64
}

// Attach returns a Conn that does all the reading and writing on socket, until ctx ends
// or the socket fails. You must still close the socket. relayURL is the URL that you
// dialled.
//
// Pass a signer for each key that you are willing to reveal to this relay. With no
// signer, the Conn never authenticates. Many relays keep only one key for a connection,
// so with two signers you cannot know which key such a relay keeps.
//
// Some relays drop any message that arrives before they have sent their first one. So a
// request waits for the relay's first message, but only until a quarter of a second after
// Attach.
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
	c.silence.origin = time.Now()
	go func() { end(c.readLoop(socket, greet)) }()
	go func() { end(c.writeLoop(socket)) }()
	if p, ok := socket.(pinger); ok {
		go func() { end(c.pingLoop(p)) }()
	}
	context.AfterFunc(ctx, func() {
		c.update(func() {
			for _, r := range c.requests {
				c.finish(r, r.cutShort(c.ended()))
			}
		})
	})
	return c, nil
}

// Done returns a channel that is closed when the connection has ended. Close the
// socket then, and dial again if you want to go on.
func (c *Conn) Done() <-chan struct{} {
	if c.client == nil {
		closed := make(chan struct{})
		close(closed)
		return closed
	}
	return c.ctx.Done()
}

// Err returns nil until the connection has ended, and then an error that wraps the
// socket's error or the cause of [Attach]'s context. After unanswered pings, it matches
// [context.DeadlineExceeded]. It is set before any call fails from a lost connection,
// so if it is nil after a call has failed, the Conn is still usable.
func (c *Conn) Err() error {
	if c.client == nil {
		return errNotAttached
	}
	if err := c.ended(); err != nil {
		return fmt.Errorf("relayconn: %w", err)
	}
	return nil
}

// ended returns why the connection has ended, or nil.
func (c *Conn) ended() error {
	if c.ctx.Err() == nil {
		return nil
	}
	return fmt.Errorf("the connection has ended: %w", context.Cause(c.ctx))
}

// update makes a change under the lock. Any change may start or end authentication.
func (c *Conn) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.watchAuth()
	c.watchSigners()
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

package relayconn

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

const (
	pingAfter       = 30 * time.Second
	pingTimeout     = 10 * time.Second
	maxPingTimeouts = 5
)

var errNoPong = fmt.Errorf("the relay did not answer %d pings in a row: %w", maxPingTimeouts, context.DeadlineExceeded)

type pinger interface {
	Ping(ctx context.Context) error
}

// pingLoop notices a frozen relay or a dead network, neither of which fails a read.
func (c *Conn) pingLoop(socket pinger) error {
	timeouts := 0
	for c.ctx.Err() == nil {
		switch silence := c.silence.elapsed(); {
		case silence < pingAfter:
			timeouts = 0
			select {
			case <-time.After(pingAfter - silence):
			case <-c.ctx.Done():
			}
		case timeouts == maxPingTimeouts:
			return errNoPong
		case c.pingTimesOut(socket):
			timeouts++
		default:
			c.silence.reset()
		}
	}
	return nil
}

// pingTimesOut ignores every other error. It may only mean that the socket cannot
// ping, and a socket that is broken fails its read too.
func (c *Conn) pingTimesOut(socket pinger) bool {
	ctx, cancel := context.WithTimeout(c.ctx, pingTimeout)
	defer cancel()
	err := socket.Ping(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		<-ctx.Done() // A shorter timeout inside the socket must not end the Conn sooner.
	}
	return err != nil && ctx.Err() != nil
}

// A stopwatch measures the time since its last reset. It is safe for concurrent use.
type stopwatch struct {
	origin  time.Time
	resetAt atomic.Int64 // as a time.Duration since origin
}

func (s *stopwatch) reset() { s.resetAt.Store(int64(time.Since(s.origin))) }

func (s *stopwatch) elapsed() time.Duration {
	return time.Since(s.origin) - time.Duration(s.resetAt.Load())
}

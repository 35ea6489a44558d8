//go:build go1.25

package relayconn_test

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

// A pingSocket is a peer with a Ping method.
type pingSocket struct {
	*peer
	pings  atomic.Int32
	answer func(context.Context) error
}

func (s *pingSocket) Ping(ctx context.Context) error {
	s.pings.Add(1)
	return s.answer(ctx)
}

func noPong(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

func attachWithPing(t *testing.T, answer func(context.Context) error) *pingSocket {
	s := &pingSocket{answer: answer}
	newWrappedPeer(t, 1000, func(p *peer) relayconn.Socket {
		s.peer = p
		return s
	})
	s.say(challenge)
	return s
}

// A tricklingSocket receives one endless message, a byte at a time, and so no pong.
type tricklingSocket struct{ *peer }

func (tricklingSocket) Ping(ctx context.Context) error { return noPong(ctx) }

func (tricklingSocket) ReadMessage(ctx context.Context, buf io.Writer) error {
	for {
		select {
		case <-time.After(75 * time.Second):
		case <-ctx.Done():
			return ctx.Err()
		}
		if _, err := buf.Write([]byte(" ")); err != nil {
			return err
		}
	}
}

func TestPings(t *testing.T) {
	for name, answer := range map[string]func(context.Context) error{
		"no pong":                    noPong,
		"a timeout in its own words": func(ctx context.Context) error { return errors.New(noPong(ctx).Error()) },
		"an early timeout":           func(context.Context) error { return context.DeadlineExceeded },
	} {
		inBubble(t, "end an idle subscription after 80 s of "+name, func(t *testing.T) {
			p := attachWithPing(t, answer)
			sub, _ := p.subscribed(notes)
			wait(30*time.Second - 1)
			assert.Zero(t, p.pings.Load())
			wait(50 * time.Second)
			require.NoError(t, p.Err())
			wait(1)
			require.EqualError(t, p.Err(), "relayconn: the connection has ended: the relay did not answer 5 pings in a row: context deadline exceeded")
			assert.EqualValues(t, 5, p.pings.Load())
			_, err := sub.rest()
			require.ErrorIs(t, err, context.DeadlineExceeded)
		})
	}
	for name, err := range map[string]error{"a pong": nil, "an error that is no timeout": errors.ErrUnsupported} {
		inBubble(t, "go on every 30 s after "+name, func(t *testing.T) {
			p := attachWithPing(t, func(context.Context) error { return err })
			wait(10 * time.Minute)
			require.NoError(t, p.Err())
			assert.EqualValues(t, 20, p.pings.Load())
		})
	}
	inBubble(t, "count only timeouts in a row", func(t *testing.T) {
		count := 0
		p := attachWithPing(t, func(ctx context.Context) error {
			count++
			if count%5 == 0 {
				return nil
			}
			return noPong(ctx)
		})
		wait(time.Hour)
		require.NoError(t, p.Err())
	})
	inBubble(t, "start over after a message", func(t *testing.T) {
		p := attachWithPing(t, noPong)
		wait(79 * time.Second)
		p.say("")
		wait(79 * time.Second)
		require.NoError(t, p.Err())
		wait(time.Second)
		require.Error(t, p.Err())
	})
	inBubble(t, "start over after any byte of a long message", func(t *testing.T) {
		p := newWrappedPeer(t, 0, func(p *peer) relayconn.Socket { return tricklingSocket{p} })
		wait(time.Hour)
		require.NoError(t, p.Err())
	})
}

func TestDoneAndErr(t *testing.T) {
	isDone := func(c *relayconn.Conn) bool {
		select {
		case <-c.Done():
			return true
		default:
			return false
		}
	}
	inBubble(t, "tell a lost connection from a failed call", func(t *testing.T) {
		p := attach(t)
		fetch := p.fetch(notes)
		p.closed(p.hear("REQ"), "error: no")
		require.Error(t, fetch.result())
		require.NoError(t, p.Err())
		assert.False(t, isDone(p.Conn))

		seen := p.start(func(ctx context.Context, c *call) {
			_, _ = p.Fetch(ctx, notes)
			c.err = p.Err()
		})
		p.hangUp()
		require.ErrorIs(t, seen.result(), io.EOF)
		assert.True(t, isDone(p.Conn))
	})
	inBubble(t, "give the context's cause, as do the calls", func(t *testing.T) {
		cause := errors.New("shutting down")
		p := attach(t, signerOf(kit.Bob))
		ctx, cancel := context.WithCancelCause(t.Context())
		other := kit.Must(relayconn.Attach(ctx, &peer{}, relayURL))
		sub := p.start(func(_ context.Context, c *call) { _, c.live, c.err = p.Subscribe(ctx, notes) })
		p.eose(p.hear("REQ"))
		publish := p.start(func(_ context.Context, c *call) { c.err = p.Publish(ctx, *first) })
		cancel(cause)

		_, liveErr := sub.rest()
		for _, err := range []error{liveErr, publish.result(), p.Login(ctx)} {
			require.EqualError(t, err, "relayconn: context canceled: shutting down")
			require.ErrorIs(t, err, cause)
			require.ErrorIs(t, err, context.Canceled)
		}
		require.ErrorIs(t, other.Err(), cause)
	})
	var zero relayconn.Conn
	assert.True(t, isDone(&zero))
	require.ErrorContains(t, zero.Err(), "not made by Attach")
}

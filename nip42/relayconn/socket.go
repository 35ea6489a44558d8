package relayconn

import (
	"context"
	"fmt"
	"io"
)

// readLoop never waits for a caller, since a socket answers pings only during a read.
func (c *Conn) readLoop(socket Socket, greet func()) error {
	buf := &messageBuffer{silence: &c.silence}
	for c.ctx.Err() == nil {
		if err := socket.ReadMessage(c.ctx, buf); err != nil {
			return err
		}
		c.silence.reset()
		c.update(func() { c.receive(buf.msg) })
		buf.msg = nil
		greet()
	}
	return nil
}

// A messageBuffer collects one message at a time, of up to maxBytes.
type messageBuffer struct {
	msg     []byte
	silence *stopwatch
	chunk   [4096]byte
}

func (b *messageBuffer) Write(p []byte) (int, error) {
	if len(p) > maxBytes-len(b.msg) {
		return 0, fmt.Errorf("the relay sent a message of more than %d MiB", maxBytes>>20)
	}
	b.silence.reset() // On a slow network, a pong may be stuck behind a long message.
	b.msg = append(b.msg, p...)
	return len(p), nil
}

// ReadFrom keeps io.Copy, which go-nostr calls, from allocating 32 kB for each message.
func (b *messageBuffer) ReadFrom(r io.Reader) (int64, error) {
	return io.CopyBuffer(struct{ io.Writer }{b}, r, b.chunk[:])
}

type outgoing struct {
	msg     []byte
	request *request // nil if msg belongs to none
	isAuth  bool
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
		if out.isAuth {
			c.update(func() { c.unwrittenAuths-- })
		}
	}
	return nil
}

package relayconn

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/wire"
)

type requestKind uint8

const (
	publication requestKind = iota + 1
	subscription
	login
)

type requestKey struct {
	kind requestKind
	id   string
}

// A request is what a call waits for. Calls that publish one event share one, as do
// calls that authenticate. It is changed only under the Conn's lock.
type request struct {
	requestKey
	callers int
	atRelay bool  // written, and not rejected since
	alarm   alarm // set while the relay owes an answer; a wait for authentication has its own

	isHeld        bool  // the Client holds its rejection or its EOSE back
	heldRejection error // which authentication may yet overcome
	notice        string

	done chan struct{}
	err  error // once done is closed

	// The rest is for a subscription.
	filters nostr.Filters
	unwatch func() bool   // the caller's context
	unread  [][]byte      // EVENT messages, and one nil where the stored ones end
	arrived chan struct{} // holds a value if unread may have grown
	served  bool          // the stored ones have ended
	size    int           // of the stored ones, and after them of the unread ones
}

// open returns the request under key. If there is none, it makes one and calls start.
func (c *Conn) open(key requestKey, start func(*request)) *request {
	r := c.requests[key]
	if r == nil {
		r = &request{requestKey: key, done: make(chan struct{}), arrived: make(chan struct{}, 1)}
		c.requests[key] = r
		if err := c.ended(); err != nil {
			c.finish(r, r.cutShort(err))
		} else {
			start(r)
		}
	}
	r.callers++
	return r
}

// await waits for the end of a request that the caller has opened or joined.
func (c *Conn) await(ctx context.Context, r *request) (err error) {
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
	}
	c.update(func() {
		err = r.cutShort(contextError(ctx))
		r.callers--
		if r.callers == 0 {
			c.finish(r, err)
		}
	})
	return err
}

func (c *Conn) send(r *request, msg []byte) {
	c.client.Sent(msg)
	c.enqueue(outgoing{msg: msg, request: r})
	r.isHeld, r.heldRejection = false, nil
	c.expectAnswer(r)
}

func (c *Conn) expectAnswer(r *request) {
	c.setAlarm(&r.alarm, answerTimeout, func() {
		c.finish(r, r.cutShort(fmt.Errorf("the relay did not answer for %s: %w", answerTimeout, context.DeadlineExceeded)))
	})
}

// finish ends r, unless it has ended. Nothing more is sent for it but a CLOSE.
func (c *Conn) finish(r *request, err error) {
	if c.requests[r.requestKey] != r {
		return
	}
	delete(c.requests, r.requestKey)
	c.outbox = slices.DeleteFunc(c.outbox, func(out outgoing) bool { return out.request == r })
	r.alarm.stop()
	if r.unwatch != nil {
		r.unwatch()
	}
	r.err = err
	close(r.done)

	c.neverRetry(r)
	if r.kind == subscription && r.atRelay {
		c.enqueue(outgoing{msg: closeMessage(r)})
	}
}

// neverRetry makes the Client forget r, so that it reveals no key for its sake.
func (c *Conn) neverRetry(r *request) {
	switch r.kind {
	case subscription:
		c.client.Sent(closeMessage(r))
	case publication: // an EVENT has no CLOSE, but a rejection with no reason ends it
		c.carryOut(c.client.Received(wire.OK(r.id, false, ""), time.Now()))
	}
}

func closeMessage(r *request) []byte { return wire.Build("CLOSE", wire.Quote(r.id)) }

// cost counts a message's place in a list too, so that tiny ones add up.
func cost(msg []byte) int { return len(msg) + 64 }

func (c *Conn) addEvent(r *request, msg []byte) {
	r.size += cost(msg)
	if r.size > maxBytes {
		what := "the subscription is read too slowly: its unread events"
		if !r.served {
			what, r.unread = "the stored events", nil // verifying them would only delay the error
		}
		c.finish(r, fmt.Errorf("relayconn: %s take more than %d MiB", what, maxBytes>>20))
		return
	}
	r.unread = append(r.unread, msg)
	signal(r.arrived)
	if r.alarm.isSet() {
		c.expectAnswer(r)
	}
}

func (c *Conn) endStored(r *request) {
	r.isHeld = false
	if r.served {
		return
	}
	r.served, r.size, r.unread = true, 0, append(r.unread, nil)
	signal(r.arrived)
	if slices.ContainsFunc(r.filters, func(f nostr.Filter) bool { return f.Limit > 0 || f.LimitZero }) {
		c.neverRetry(r)
	}
}

// take waits for the next of r's unread messages. After the last comes r's error.
func (c *Conn) take(r *request, isLive bool) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(r.unread) == 0 {
		if r.err != nil {
			return nil, r.err
		}
		c.mu.Unlock()
		select {
		case <-r.arrived:
		case <-r.done:
		}
		c.mu.Lock()
	}
	msg := r.unread[0]
	r.unread[0], r.unread = nil, r.unread[1:]
	if isLive {
		r.size -= cost(msg)
	}
	return msg, nil
}

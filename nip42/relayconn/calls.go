package relayconn

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/internal/relaymsg"
)

// maxRecent is how many ids live remembers, in order to drop repeats. After a retry,
// khatru may send each new event twice.
const maxRecent = 64

var errLeft = errors.New("relayconn: the subscription was closed when its loop was left")

// Publish sends a signed event, and returns nil only if the relay says that it has
// accepted it. If the error is not a rejection, such as a timeout, the relay may still
// have accepted the event.
func (c *Conn) Publish(ctx context.Context, evt nostr.Event) error {
	if err := nip42.VerifyEvent(&evt); err != nil {
		return fmt.Errorf("relayconn: the event was not sent: %w", err)
	}
	if err := c.awaitGreeting(ctx); err != nil {
		return err
	}
	var r *request
	c.update(func() {
		r = c.open(requestKey{publication, evt.ID}, func(r *request) {
			c.send(r, wire.Build("EVENT", []byte(evt.String())))
		})
	})
	return c.await(ctx, r)
}

// Fetch returns the stored events that match, each verified and each once, in the
// relay's order. A relay caps how many it sends for a filter, and does not say so. To
// get them all, page with Limit and Until, as the example does.
//
// A filter that can match nothing is not sent: one with a list that is empty but not
// nil, with a tag that has no values, or with Since after Until. If no filter is left,
// there are no events and no error. A nil list of authors still means every author.
//
// The error is nil only if the relay got to the end of its answer. Otherwise the
// events are those that came before the error.
func (c *Conn) Fetch(ctx context.Context, filters ...nostr.Filter) ([]*nostr.Event, error) {
	stored, r, err := c.subscribe(ctx, filters)
	if r != nil {
		c.update(func() { c.finish(r, errLeft) })
	}
	return stored, err
}

// Subscribe is like [Conn.Fetch], but keeps the subscription open. The iterator live
// yields every event that arrives after the stored ones, even if you start to read it
// late. Its last value is the error that ended the subscription. To close the
// subscription, leave the loop over live, or cancel ctx. Events that arrived before ctx
// ended can still be read, and the error after them wraps the context's cause.
//
// If an event repeats one of the last 64 that live has yielded, it is dropped.
//
// A relay may close the subscription because the session has expired. The Conn then
// authenticates and subscribes again, so live may repeat stored or older events, and it
// misses any ephemeral event that was sent in between. If a filter has a limit,
// subscribing again could leave a gap, so live ends with the rejection instead. If the
// relay lets the session expire but keeps the subscription open, live never gets the
// restricted events that are sent while the session is expired.
func (c *Conn) Subscribe(ctx context.Context, filters ...nostr.Filter) (stored []*nostr.Event, live iter.Seq2[*nostr.Event, error], err error) {
	stored, r, err := c.subscribe(ctx, filters)
	if err != nil {
		return stored, func(yield func(*nostr.Event, error) bool) { yield(nil, err) }, err
	}
	return stored, func(yield func(*nostr.Event, error) bool) {
		defer c.update(func() { c.finish(r, errLeft) })
		var recent []string
		for {
			msg, err := c.take(r, true)
			if err != nil {
				yield(nil, err)
				return
			}
			evt := r.decode(msg)
			if evt == nil || slices.Contains(recent, evt.ID) {
				continue
			}
			recent = append(recent[max(0, len(recent)+1-maxRecent):], evt.ID)
			if !yield(evt, nil) {
				return
			}
		}
	}, nil
}

// subscribe returns the stored events, and the request if it is still open.
func (c *Conn) subscribe(ctx context.Context, filters []nostr.Filter) ([]*nostr.Event, *request, error) {
	filters, err := filtersToSend(filters)
	if err == nil {
		err = c.awaitGreeting(ctx)
	}
	if err != nil {
		return nil, nil, err
	}
	var r *request
	c.update(func() {
		c.lastSubscribed++
		r = c.open(requestKey{subscription, strconv.FormatUint(c.lastSubscribed, 10)}, func(r *request) {
			r.filters = filters
			r.unwatch = context.AfterFunc(ctx, func() { c.update(func() { c.finish(r, r.cutShort(contextError(ctx))) }) })
			if len(filters) == 0 {
				c.endStored(r)
			} else {
				c.send(r, reqMessage(r))
			}
		})
	})

	var stored []*nostr.Event
	seen := map[string]bool{}
	for {
		msg, err := c.take(r, false)
		switch {
		case err != nil:
			return stored, nil, err
		case msg == nil:
			return stored, r, nil
		case ctx.Err() != nil: // verifying the rest could take seconds
			return stored, nil, fmt.Errorf("relayconn: %w", contextError(ctx))
		}
		if evt := r.decode(msg); evt != nil && !seen[evt.ID] {
			stored, seen[evt.ID] = append(stored, evt), true
		}
	}
}

// decode returns the event in msg if it verifies and matches. It runs in the caller's
// goroutine, so that a long answer holds up no other.
func (r *request) decode(msg []byte) *nostr.Event {
	evt, ok := relaymsg.Event(msg)
	if !ok || !r.filters.Match(&evt) || nip42.VerifyEvent(&evt) != nil {
		return nil
	}
	return &evt
}

// check rejects a call that cannot begin.
func (c *Conn) check(ctx context.Context) error {
	if c.client == nil {
		return errNotAttached
	}
	if ctx.Err() != nil {
		return fmt.Errorf("relayconn: %w", contextError(ctx))
	}
	return nil
}

func (c *Conn) awaitGreeting(ctx context.Context) error {
	if err := c.check(ctx); err != nil {
		return err
	}
	select {
	case <-c.greeted:
	case <-ctx.Done():
	}
	return c.check(ctx)
}

package relayconn

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
)

var errLeft = errors.New("relayconn: the subscription was closed when its loop was left")

// Publish sends a signed event, and returns nil only if the relay says that it took
// it. After an error that is no refusal, the relay may have taken it all the same.
func (c *Conn) Publish(ctx context.Context, evt nostr.Event) error {
	if err := nip42.VerifyEvent(&evt); err != nil {
		return fmt.Errorf("relayconn: the event was not sent: %w", err)
	}
	if err := c.awaitGreeting(ctx); err != nil {
		return err
	}
	return c.call(ctx, requestKey{publication, evt.ID}, func(r *request) {
		c.send(r, wire.Build("EVENT", []byte(evt.String())))
	})
}

// Fetch returns the stored events that match, each verified and each once, in the
// relay's order. A relay caps how many it sends for a filter, and does not say so.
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

// Subscribe is [Conn.Fetch] that stays subscribed. live has every later event, even
// if you read it late, and its last value is the error that ended it. Leaving its
// loop, or the end of ctx, closes the subscription.
//
// If the relay closes it because a login has expired, the Conn logs in and asks
// again, so live may repeat events, and lacks ephemeral ones from that moment. If a
// filter has a limit, asking again could leave a gap, so live ends with the refusal.
func (c *Conn) Subscribe(ctx context.Context, filters ...nostr.Filter) (stored []*nostr.Event, live iter.Seq2[*nostr.Event, error], err error) {
	stored, r, err := c.subscribe(ctx, filters)
	if err != nil {
		return stored, func(yield func(*nostr.Event, error) bool) { yield(nil, err) }, err
	}
	return stored, func(yield func(*nostr.Event, error) bool) {
		defer c.update(func() { c.finish(r, errLeft) })
		for {
			msg, err := c.take(r, true)
			if err != nil {
				yield(nil, err)
				return
			}
			if evt := r.decode(msg); evt != nil && !yield(evt, nil) {
				return
			}
		}
	}, nil
}

// subscribe returns the stored events, and the request if it is still open.
func (c *Conn) subscribe(ctx context.Context, filters []nostr.Filter) ([]*nostr.Event, *request, error) {
	encoded, err := encode(filters)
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
			for _, filter := range filters {
				r.filters = append(r.filters, filter.Clone())
			}
			r.unwatch = context.AfterFunc(ctx, func() { c.update(func() { c.finish(r, r.cutShort(ctx.Err())) }) })
			c.send(r, wire.Build("REQ", append([][]byte{wire.Quote(r.id)}, encoded...)...))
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
			return stored, nil, fmt.Errorf("relayconn: %w", ctx.Err())
		}
		if evt := r.decode(msg); evt != nil && !seen[evt.ID] {
			stored, seen[evt.ID] = append(stored, evt), true
		}
	}
}

func encode(filters []nostr.Filter) (encoded [][]byte, err error) {
	if len(filters) == 0 {
		return nil, errors.New("relayconn: a request needs at least one filter")
	}
	needsEscape := func(r rune) bool { return r == '"' || r == '\\' || r < ' ' }
	for _, filter := range filters {
		for name := range filter.Tags {
			if strings.ContainsFunc(name, needsEscape) { // go-nostr would write it unescaped
				return nil, errors.New("relayconn: a tag name in a filter has a quote, a backslash or a control character")
			}
		}
		encoded = append(encoded, []byte(filter.String()))
	}
	return encoded, nil
}

// decode returns the event in msg if it verifies and matches. It runs in the caller's
// goroutine, so that a long answer holds up no other.
func (r *request) decode(msg []byte) *nostr.Event {
	evt, ok := wire.Split(msg).Event(2)
	if !ok || !r.filters.Match(&evt) || nip42.VerifyEvent(&evt) != nil {
		return nil
	}
	return &evt
}

// check refuses a call that cannot begin.
func (c *Conn) check(ctx context.Context) error {
	if c.client == nil {
		return errors.New("relayconn: the Conn was not made by Attach")
	}
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("relayconn: %w", err)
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

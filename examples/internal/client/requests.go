package client

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/eventjson"
	"github.com/nostracl/nostracl/nip42"
)

// Publish sends evt, and returns the relay's Refusal if there is one.
func (c *Conn) Publish(ctx context.Context, evt *nostr.Event) error {
	return c.SendAndWait(ctx, evt.ID, fmt.Appendf(nil, `["EVENT",%s]`, evt))
}

// SendAndWait sends a message that carries an event, and waits for its OK.
func (c *Conn) SendAndWait(ctx context.Context, eventID string, msg []byte) error {
	return c.exchange(ctx, msg, func(r reply) bool { return r.label == "OK" && r.id == eventID })
}

// Query returns the stored events that match. With a Refusal, it also returns
// those that came before it.
func (c *Conn) Query(ctx context.Context, filter nostr.Filter) (events []*nostr.Event, err error) {
	seen := map[string]bool{} // a login, or a REQ that is sent again, may repeat events
	id, err := c.request(ctx, "REQ", filter, func(r reply) (done bool) {
		evt, ok := eventjson.Decode(r.body)
		if r.label == "EVENT" && ok && !seen[evt.ID] && filter.Matches(evt) && nip42.VerifyEvent(evt) == nil {
			events, seen[evt.ID] = append(events, evt), true
		}
		return r.label == "EOSE"
	})
	if err != nil {
		return events, err
	}
	return events, c.Send(ctx, fmt.Appendf(nil, `["CLOSE",%q]`, id))
}

// Count returns how many stored events match.
func (c *Conn) Count(ctx context.Context, filter nostr.Filter) (int, error) {
	var result struct{ Count int }
	_, err := c.request(ctx, "COUNT", filter, func(r reply) (done bool) {
		return r.label == "COUNT" && json.Unmarshal(r.body, &result) == nil
	})
	return result.Count, err
}

func (c *Conn) request(ctx context.Context, label string, filter nostr.Filter, take func(reply) (done bool)) (id string, err error) {
	c.lastID++
	id = strconv.Itoa(c.lastID)
	return id, c.exchange(ctx, fmt.Appendf(nil, `[%q,%q,%s]`, label, id, filter), func(r reply) bool {
		return r.id == id && (r.label == "CLOSED" || take(r))
	})
}

// exchange sends msg, and returns the refusal, if any, in the reply that ends it.
func (c *Conn) exchange(ctx context.Context, msg []byte, ends func(reply) bool) error {
	c.logins.failure = nil
	select {
	case <-c.socket.ready:
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := c.Send(ctx, msg); err != nil {
		return err
	}
	var notice Refusal
	for {
		received, err := c.Receive(ctx)
		switch reply := parseReply(received); {
		case err != nil && notice != "":
			// Some relays refuse a request with nothing but a NOTICE.
			return fmt.Errorf("%w (the relay's last notice: %s)", err, notice.Error())
		case err != nil:
			return err
		case reply.label == "NOTICE":
			notice = reply.reason
		case !ends(reply):
		case !reply.refused:
			return nil
		case c.logins.failure != nil:
			return fmt.Errorf("%w (and the login failed: %w)", reply.reason, c.logins.failure)
		default:
			return reply.reason
		}
	}
}

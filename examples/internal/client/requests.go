package client

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/eventjson"
	"github.com/nostracl/nostracl/nip42"
)

// A Refusal is the reason that a relay gave.
type Refusal string

// Error quotes a reason that could drive a terminal.
func (r Refusal) Error() string {
	if r == "" || strings.ContainsFunc(string(r), func(c rune) bool { return !strconv.IsPrint(c) }) {
		return strconv.Quote(string(r))
	}
	return string(r)
}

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
	seen := map[string]bool{} // a REQ that is sent again repeats its events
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
	if err := c.Send(ctx, msg); err != nil {
		return err
	}
	var loginRefusal error
	for {
		reply, err := c.receiveReply(ctx)
		switch {
		case err != nil:
			return err
		case ends(reply):
			return explain(reply.refusal, loginRefusal)
		case reply.label == "OK":
			loginRefusal = reply.refusal
		}
	}
}

// explain adds why the login that a request needed did not work.
func explain(refusal, loginRefusal error) error {
	if refusal == nil || loginRefusal == nil {
		return refusal
	}
	return fmt.Errorf("%w (and AUTH was refused: %w)", refusal, loginRefusal)
}

// A reply is a relay's message. A malformed one has no label.
type reply struct {
	label, id string
	body      json.RawMessage
	refusal   error
}

func (c *Conn) receiveReply(ctx context.Context) (reply, error) {
	msg, err := c.Receive(ctx)
	if err != nil {
		return reply{}, err
	}
	var parts [4]json.RawMessage
	if json.Unmarshal(msg, &parts) != nil {
		return reply{}, nil
	}
	r := reply{label: text(parts[0]), id: text(parts[1]), body: parts[2]}
	switch {
	case r.label == "CLOSED":
		r.refusal = Refusal(text(parts[2]))
	case r.label == "OK" && string(parts[2]) != "true":
		r.refusal = Refusal(text(parts[3]))
	}
	return r, nil
}

func text(part json.RawMessage) (s string) {
	if json.Unmarshal(part, &s) != nil {
		return ""
	}
	return s
}

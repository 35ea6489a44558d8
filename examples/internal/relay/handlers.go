package relay

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
)

var errTooManySubscriptions = nip42.Refuse(nip42.PrefixRateLimited, "too many open subscriptions")

func (c *connection) handle(msg []byte) {
	label, args := split(msg)
	switch label {
	case "AUTH":
		c.handleAuth(args)
	case "EVENT":
		c.handleEvent(args)
	case "REQ", "COUNT", "CLOSE":
		var id *string
		switch {
		case len(args) == 0 || json.Unmarshal(args[0], &id) != nil || id == nil:
			c.send(noticeMessage("invalid: the subscription id must be a string"))
		case label == "REQ":
			c.handleReq(*id, args[1:])
		case label == "COUNT":
			c.handleCount(*id, args[1:])
		default:
			c.unsubscribe(*id)
		}
	default:
		c.send(noticeMessage("invalid: a message must be a JSON array that starts with EVENT, REQ, CLOSE, COUNT or AUTH"))
	}
}

func (c *connection) handleAuth(args []json.RawMessage) {
	if declined := len(args) > 0 && string(args[0]) == "null"; declined && c.visitor.nip41 != nil {
		c.asksByNIP41 = false
		return
	}
	evt, err := parseEvent(args)
	if err == nil {
		err = c.visitor.authenticate(c.ctx, evt)
	}
	c.send(nip42.OK(evt.ID, err))
}

func (c *connection) handleEvent(args []json.RawMessage) {
	evt, err := parseEvent(args)
	if err == nil {
		err = c.publish(evt)
	}
	if c.askByNIP41(err, nip41.Request{Reason: nip41.ReasonPublish, Text: "log in to publish this"}) {
		c.send(nip41.RetryEvent{EventID: evt.ID, Text: "log in, and send this again"}.Encode())
		return
	}
	c.send(nip42.OK(evt.ID, err))
}

func (c *connection) publish(evt *nostr.Event) error {
	if err := c.visitor.mayPublish(evt); err != nil {
		return err
	}
	rec := newRecord(evt)
	subscriptions, err := c.hub.publish(rec)
	for _, sub := range subscriptions {
		sub.offer(rec)
	}
	return err
}

func (c *connection) handleReq(id string, args []json.RawMessage) {
	c.unsubscribe(id)
	filters, err := parseFilters(id, args)
	if err == nil && len(c.subscriptions) == maxSubscriptions {
		err = errTooManySubscriptions
	}
	if err != nil {
		c.send(nip42.Closed(id, err))
		return
	}

	sub := &subscription{conn: c, id: id, filters: filters}
	c.subscriptions[id] = sub
	results := page(c.visible(c.hub.subscribe(sub), filters), filters)
	for _, rec := range results {
		c.send(eventMessage(id, rec))
	}

	if err := c.visitor.maySubscribe(filters, len(results)); err != nil {
		c.unsubscribe(id)
		if !c.askByNIP41(err, readRequest(id)) {
			c.send(nip42.Closed(id, err))
			return
		}
	}
	c.send(eoseMessage(id))
}

func (c *connection) handleCount(id string, args []json.RawMessage) {
	filters, err := parseFilters(id, args)
	if err == nil {
		err = c.visitor.mayAsk(filters)
	}
	if err != nil {
		c.askByNIP41(err, readRequest(id))
		c.send(nip42.Closed(id, err))
		return
	}
	c.send(countMessage(id, len(c.visible(c.hub.stored(), filters))))
}

func (c *connection) visible(records []*record, filters nostr.Filters) []*record {
	return slices.DeleteFunc(records, func(rec *record) bool { return !c.wants(rec, filters) })
}

// askByNIP41 sends the request if a login would help, and the client wants to be
// asked that way.
func (c *connection) askByNIP41(refusal error, request nip41.Request) (asked bool) {
	if !c.asksByNIP41 || !errors.Is(refusal, nip42.ErrAuthRequired) {
		return false
	}
	c.send(request.Encode())
	return true
}

func readRequest(subscriptionID string) nip41.Request {
	return nip41.Request{Reason: nip41.ReasonPrivate, Text: "log in to read this", SubscriptionID: subscriptionID}
}

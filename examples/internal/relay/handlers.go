package relay

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
)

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
	if declined := len(args) > 0 && string(args[0]) == "null"; declined && c.identity.nip41 != nil {
		c.asksByNIP41 = false
		return
	}
	before := c.identity.authed()
	evt, err := parseEvent(args)
	if err == nil {
		err = c.identity.authenticate(c.ctx, evt)
	}
	c.send(nip42.OK(evt.ID, err))
	// A client of NIP-41 sends its requests again by itself.
	if err == nil && evt.Kind == nip42.Kind && !slices.Contains(before, evt.PubKey) {
		c.catchUp(before)
	}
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
	c.answer(err, nip42.OK(evt.ID, err))
}

var errTooManyTargets = invalid(fmt.Sprintf("a deletion request may name at most %d events and addresses", maxTargets))

func (c *connection) publish(evt *nostr.Event) error {
	if err := c.relay.gate.CheckPublish(evt, c.identity.authed()...); err != nil {
		return err
	}
	if evt.Kind == nostr.KindDeletion {
		if ids, slots := Named(evt); len(ids)+len(slots) > maxTargets {
			return errTooManyTargets
		}
	}
	return c.relay.store.Save(c.ctx, evt)
}

// answer sends the OK or CLOSED that carries err. If authenticating would help, the
// challenge goes first, since some clients miss the one sent on connecting.
func (c *connection) answer(err error, msg []byte) {
	if c.challenged && errors.Is(err, nip42.ErrAuthRequired) {
		c.sendChallenge()
	}
	c.send(msg)
}

func (c *connection) sendChallenge() { c.send(nip42.AuthChallenge(c.identity.session.Challenge())) }

// askByNIP41 sends the request if authenticating would help, and the client wants to be
// asked that way.
func (c *connection) askByNIP41(rejection error, request nip41.Request) (asked bool) {
	if !c.asksByNIP41 || !errors.Is(rejection, nip42.ErrAuthRequired) {
		return false
	}
	c.send(request.Encode())
	return true
}

func (r *Relay) readRequest(subscriptionID string) nip41.Request {
	return nip41.Request{Reason: r.authReason, Text: "log in to read this", SubscriptionID: subscriptionID}
}

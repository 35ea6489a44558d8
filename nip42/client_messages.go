package nip42

import (
	"slices"
	"time"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42/internal/relaymsg"
)

const maxChallengeLen = 1024

// Sent records a message that you are about to send. Call it before you write the
// message, or the relay's answer may arrive first. It does no harm to pass it the
// messages from a [Step] too.
func (c *Client) Sent(msg []byte) {
	m := wire.Split(msg)
	name, hasName := m.Text(1)
	evt, hasEvent := m.Event(1)

	c.mu.Lock()
	defer c.mu.Unlock()
	switch label := m.Label(); {
	case c.isProbe([]byte(name)): // never retried
	case (label == "REQ" || label == "COUNT") && hasName:
		c.requests.track(request{space: subscriptions, name: name, message: msg, isCount: label == "COUNT", authsBefore: c.auths})
	case label == "NEG-OPEN" && hasName:
		c.requests.track(request{space: syncs, name: name, message: msg, authsBefore: c.auths})
	case label == "EVENT" && hasEvent:
		c.requests.track(request{space: publications, name: evt.ID, message: msg, authsBefore: c.auths})
	case label == "CLOSE" && hasName:
		c.requests.forget(c.requests.find(subscriptions, []byte(name)))
	case label == "NEG-CLOSE" && hasName:
		c.requests.forget(c.requests.find(syncs, []byte(name)))
	case label == "AUTH" && hasEvent && evt.Kind == Kind && keys.IsHex(evt.ID):
		// A signer may have changed the date, and with it the id, or used another key.
		if id := c.identities.find(evt.PubKey); id != nil {
			id.authID, id.sent = evt.ID, true
		}
	}
}

// Received handles a message from the relay. The message is the first in [Step.Deliver],
// unless the Client holds it back or it answers a probe of [Client.DrawChallenge]. If the
// Client only passes a message on, as it does an EVENT, it reads just the first few
// bytes.
func (c *Client) Received(msg []byte, now time.Time) Step {
	// This is small enough to inline, so that the list can stay on the caller's stack.
	return c.receive([][]byte{msg}, msg, now)
}

// An outcome is what a relay's message did to the Client.
type outcome uint8

const (
	passedOn outcome = iota // nothing that could lead to a Step
	noted
	heldBack
)

// receive delivers alone, a list of just msg, if it has nothing to add.
func (c *Client) receive(alone [][]byte, msg []byte, now time.Time) Step {
	label, rest := wire.Label(msg)
	switch string(label) {
	case "EVENT", "AUTH", "OK", "EOSE", "COUNT", "CLOSED", "NEG-ERR", "NEG-ERROR":
	default:
		return Step{Deliver: alone}
	}
	subject, _ := wire.NextText(rest)
	switch {
	case c.isProbe(subject):
		return c.receivedForProbe(label, subject)
	case string(label) == "EVENT" || subject == nil:
		return Step{Deliver: alone}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	result := c.handle(label, subject, msg, now)
	if result == passedOn {
		return Step{Deliver: alone}
	}
	step := c.advance(now)
	if result != heldBack {
		step.Deliver = slices.Insert(step.Deliver, 0, msg)
	}
	return step
}

func (c *Client) handle(label, subject, msg []byte, now time.Time) outcome {
	sub := c.requests.find(subscriptions, subject)
	switch string(label) {
	case "AUTH":
		return c.receivedChallenge(subject, msg)
	case "OK":
		return c.receivedOK(subject, msg, now)
	case "EOSE":
		if sub != nil {
			return c.onEOSE(sub, msg)
		}
	case "COUNT":
		if sub != nil && sub.isCount {
			c.requests.forget(sub)
		}
	case "CLOSED":
		return c.receivedEnd(sub, msg, now)
	case "NEG-ERR", "NEG-ERROR": // go-nostr, and so khatru, writes the second.
		return c.receivedEnd(c.requests.find(syncs, subject), msg, now)
	}
	return passedOn
}

func (c *Client) receivedChallenge(challenge, msg []byte) outcome {
	if len(challenge) == 0 || len(challenge) > maxChallengeLen {
		return passedOn
	}
	// With an object after it, the text is the reason of a NIP-41 request.
	if m := relaymsg.Split(msg); m != nil && !m.IsObject(2) {
		c.challenge, _ = m.Text(1)
	}
	return noted
}

func (c *Client) receivedOK(eventID, msg []byte, now time.Time) outcome {
	id, req := c.identities.awaiting(eventID), c.requests.find(publications, eventID)
	if id == nil && req == nil {
		return passedOn
	}
	m := relaymsg.Split(msg)
	reason, _ := m.Text(3)
	switch {
	case m == nil:
		return passedOn
	case id != nil && m.IsTrue(2):
		c.auths++
		id.authenticated(c.auths, now)
	case id != nil:
		id.rejected()
		id.permanent = id.accepted() && reason == relaymsg.AlreadyAuthenticated
	case m.IsTrue(2):
		c.requests.forget(req)
	default:
		return c.onRejection(req, causeOf(reason), msg, now)
	}
	return noted
}

func (c *Client) receivedEnd(req *request, msg []byte, now time.Time) outcome {
	if req == nil {
		return passedOn
	}
	m := relaymsg.Split(msg)
	if m == nil {
		return passedOn
	}
	reason, _ := m.Text(2)
	return c.onRejection(req, causeOf(reason), msg, now)
}

package relayconn

import (
	"time"

	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/internal/relaymsg"
)

// answers tells what kind of request a relay's message is about.
var answers = map[string]requestKind{"OK": publication, "EVENT": subscription, "EOSE": subscription, "CLOSED": subscription}

// receive notes what a message says, before the Client may hold it back.
func (c *Conn) receive(msg []byte) {
	if label, rest := wire.Label(msg); string(label) == "EVENT" { // not parsed under the lock
		id, _ := wire.NextText(rest)
		if r := c.requests[requestKey{subscription, string(id)}]; r != nil {
			c.addEvent(r, msg)
		}
		return
	}
	switch m := c.parse(msg); {
	case m.label == "":
		return
	case m.label == "NOTICE":
		for _, r := range c.requests {
			if r.kind == login || r.alarm.isSet() {
				r.notice = printable(m.subject)
			}
		}
	case m.request == nil:
		if m.label == "OK" {
			c.noteAuthAnswer(m.subject, m.rejection)
		}
	case m.label == "EOSE" && !m.request.atRelay: // after a CLOSED, it ends no answer
		return
	default:
		m.request.alarm.stop()
		m.request.isHeld = true // until the Client delivers the message
		m.request.heldRejection, m.request.notice, m.request.atRelay = m.rejection, "", m.rejection == nil
	}
	c.carryOut(c.client.Received(msg, time.Now()))
}

// A message is one of the relay's, but not an EVENT. A malformed one has no label.
type message struct {
	label, subject string
	request        *request // the open one that it answers, if any
	rejection      error
}

func (c *Conn) parse(msg []byte) message {
	elements := relaymsg.Split(msg)
	m := message{label: elements.Label()}
	m.subject, _ = elements.Text(1)
	m.request = c.requests[requestKey{answers[m.label], m.subject}]
	switch {
	case m.label == "CLOSED":
		reason, _ := elements.Text(2)
		m.rejection = rejection(reason)
	case m.label == "OK" && !elements.IsTrue(2):
		reason, _ := elements.Text(3)
		m.rejection = rejection(reason)
	}
	return m
}

// carryOut does what the Client asks.
func (c *Conn) carryOut(step nip42.Step) {
	if c.ctx.Err() != nil {
		return
	}
	for _, unsigned := range step.Sign {
		c.startSigning(unsigned)
	}
	for _, msg := range step.Resend {
		if r := c.senderOf(msg); r != nil {
			c.send(r, msg)
		} else { // It is a probe for a challenge.
			c.enqueue(outgoing{msg: msg})
		}
	}
	for _, msg := range step.Deliver {
		switch m := c.parse(msg); {
		case m.request == nil:
		case m.label == "EOSE":
			c.endStored(m.request)
		default:
			c.finish(m.request, c.withAuthFailure(m.rejection))
		}
	}
}

func (c *Conn) senderOf(msg []byte) *request {
	elements := wire.Split(msg)
	if evt, ok := elements.Event(1); ok {
		return c.requests[requestKey{publication, evt.ID}]
	}
	id, _ := elements.Text(1)
	return c.requests[requestKey{subscription, id}]
}

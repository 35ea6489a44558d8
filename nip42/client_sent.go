package nip42

import (
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/wire"
)

// Sent records a message. Call it before you write the message, or the answer
// may overtake it. The messages of a Step may pass through it like any other.
func (c *Client) Sent(msg []byte) {
	m := wire.Split(msg)
	name, hasName := m.Text(1)
	evt, hasEvent := m.Event(1)

	c.mu.Lock()
	defer c.mu.Unlock()
	switch label := m.Label(); {
	case (label == "REQ" || label == "COUNT") && hasName:
		c.requests.track(request{space: subscriptions, name: name, message: msg, isCount: label == "COUNT", loginsBefore: c.logins})
	case label == "NEG-OPEN" && hasName:
		c.requests.track(request{space: syncs, name: name, message: msg, loginsBefore: c.logins})
	case label == "EVENT" && hasEvent:
		c.requests.track(request{space: publications, name: evt.ID, message: msg, loginsBefore: c.logins})
	case label == "CLOSE" && hasName:
		c.requests.forget(c.requests.find(subscriptions, []byte(name)))
	case label == "NEG-CLOSE" && hasName:
		c.requests.forget(c.requests.find(syncs, []byte(name)))
	case label == "AUTH" && hasEvent && evt.Kind == Kind && keys.IsHex(evt.ID):
		// A signer may have changed the date, and with it the id, or used another key.
		if id := c.identities.find(evt.PubKey); id != nil {
			id.authID = evt.ID
		}
	}
}

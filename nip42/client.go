package nip42

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/relayurl"
	"github.com/nostracl/nostracl/internal/wire"
)

const maxChallengeLen = 1024

// A Client is the client's side of NIP-42 for one relay: a state machine with no
// I/O and no secret keys. Pass every message to [Client.Sent] or
// [Client.Received], and carry out each [Step] that comes back.
//
// Authenticating tells the relay who you are, so a Client does it only when it is
// refused, one key at a time: the author of a refused event if it has that key,
// and otherwise the next in the order given. To read events that a relay leaves
// out in silence, as it does those of package nip76, call [Client.Authenticate].
//
// A REQ, COUNT or EVENT refused with "auth-required:" is sent once more, after an
// AUTH is accepted. One refused with "restricted:" is sent again only after a key
// that was not yet in use is accepted. A REQ that you have closed is never sent
// again. A key is tried once for each challenge, and is set aside after three
// refusals in a row. So no relay can make a Client loop.
//
// A Client remembers the last 1,024 open requests, up to 32 MiB. The refusal of
// an older one is delivered without a retry.
//
// It is safe for concurrent use. The zero Client has no keys, and takes none.
type Client struct {
	relayURL string

	mu         sync.Mutex
	challenge  string
	identities identities
	requests   requests
	progress   progress
}

// A Step is what a [Client] needs you to do, in this order.
type Step struct {
	// Sign holds AUTH events, each with the PubKey that must sign it. Send each
	// with [AuthAnswer], or call [Client.Decline].
	Sign []nostr.Event
	// Resend holds messages to send again.
	Resend [][]byte
	// Deliver holds the relay's messages for your application. A refusal that
	// authenticating may overcome is held back, and comes out of a later Step
	// only if that fails.
	Deliver [][]byte
}

// NewClient returns a Client for the relay that you connect to at relayURL, with
// the keys, as hex, npub or nprofile, that you are willing to reveal to it.
func NewClient(relayURL string, pubkeys ...string) (*Client, error) {
	if _, err := relayurl.ParseTyped(relayURL); err != nil {
		return nil, fmt.Errorf("nip42: relay URL: %w", err)
	}
	c := &Client{relayURL: strings.TrimSpace(relayURL)}
	for _, pubkey := range pubkeys {
		if err := c.AddKey(pubkey); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// AddKey lets the Client use one more key when it is refused, up to 64 in all.
func (c *Client) AddKey(pubkey string) error {
	key, err := keys.ParsePublic(pubkey)
	if err != nil {
		return fmt.Errorf("nip42: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.relayURL == "":
		return errors.New("nip42: the client was not made by NewClient")
	case c.identities.find(key) != nil:
		return nil
	case len(c.identities) == defaultMaxKeys:
		return fmt.Errorf("nip42: a client may hold at most %d keys", defaultMaxKeys)
	}
	c.identities = append(c.identities, &identity{pubkey: key})
	return nil
}

// Authenticate asks for every key that the Client has to be authenticated now,
// or as soon as the challenge comes, and again after each [Client.Reset]. Wait
// until [Client.Authenticating] is false before you subscribe.
func (c *Client) Authenticate(now time.Time) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range c.identities {
		id.eager = true
		if !id.accepted && id.awaiting == "" {
			id.reset()
		}
	}
	return c.advance(now)
}

// Authenticating reports whether an AUTH still awaits its OK, or
// [Client.Authenticate] a challenge. A relay may never send either: set a deadline.
func (c *Client) Authenticating() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.identities, func(id *identity) bool {
		return id.awaiting != "" || id.wantsToSign(c.challenge)
	})
}

// PubKeys returns the keys that the relay has accepted on this connection.
func (c *Client) PubKeys() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	var accepted []string
	for _, id := range c.identities {
		if id.accepted {
			accepted = append(accepted, id.pubkey)
		}
	}
	return accepted
}

// Decline reports that you will not sign an event from [Step.Sign], because the
// user said no or the signer failed. The key is set aside until
// [Client.Authenticate] or [Client.Reset].
func (c *Client) Decline(unsigned nostr.Event, now time.Time) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	if id := c.identities.find(unsigned.PubKey); id != nil {
		id.awaiting, id.failures = "", maxFailures
	}
	return c.advance(now)
}

// Reset forgets the connection. Call it when that ends, or when you give up on
// it; the Step delivers the refusals that were held back. After a reconnect,
// send your subscriptions again as you would without a Client.
func (c *Client) Reset() Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	var step Step
	for _, req := range c.requests.held() {
		step.Deliver = append(step.Deliver, req.refusal)
	}
	for _, id := range c.identities {
		id.reset()
	}
	c.challenge, c.requests, c.progress = "", requests{}, progress{}
	return step
}

// Sent records a message. Call it before you write the message, or the answer
// may overtake it. The messages of a Step may pass through it like any other.
func (c *Client) Sent(msg []byte) {
	m := wire.Split(msg)
	subscriptionID, hasSubscription := m.Text(1)
	evt, hasEvent := m.Event(1)

	c.mu.Lock()
	defer c.mu.Unlock()
	switch label := m.Label(); {
	case (label == "REQ" || label == "COUNT") && hasSubscription:
		c.requests.track(requestID{name: subscriptionID}, msg, "", c.progress)
	case label == "CLOSE" && hasSubscription:
		c.requests.forget(requestID{name: subscriptionID})
	case label == "EVENT" && hasEvent:
		c.requests.track(requestID{name: evt.ID, isEvent: true}, msg, evt.PubKey, c.progress)
	case label == "AUTH" && hasEvent && keys.IsHex(evt.ID):
		// A signer may have changed the date, and with it the id.
		if id := c.identities.find(evt.PubKey); id != nil && id.awaiting != "" {
			id.awaiting = evt.ID
		}
	}
}

// Received takes a message from the relay. Unless it is a refusal to hold back,
// it is the first in [Step.Deliver].
func (c *Client) Received(msg []byte, now time.Time) Step {
	m := wire.Split(msg)
	label := m.Label()
	text, ok := m.Text(1)

	c.mu.Lock()
	defer c.mu.Unlock()
	var held bool
	switch {
	// With an object after it, the text is the reason of a NIP-41 request.
	case ok && label == "AUTH" && !m.IsObject(2):
		if text != "" && len(text) <= maxChallengeLen {
			c.challenge = text
		}
	case ok && label == "OK":
		held = c.receivedOK(text, m, msg)
	case ok && label == "CLOSED":
		reason, _ := m.Text(2)
		held = c.requests.answer(requestID{name: text}, PrefixOf(reason), msg)
	default:
		return Step{Deliver: [][]byte{msg}}
	}

	step := c.advance(now)
	if !held {
		step.Deliver = slices.Insert(step.Deliver, 0, msg)
	}
	return step
}

func (c *Client) receivedOK(eventID string, m wire.Message, msg []byte) (held bool) {
	if id := c.identities.awaiting(eventID); id != nil {
		id.answered(m.IsTrue(2), &c.progress)
		return false
	}
	var prefix Prefix
	if reason, _ := m.Text(3); !m.IsTrue(2) {
		prefix = PrefixOf(reason)
	}
	return c.requests.answer(requestID{name: eventID, isEvent: true}, prefix, msg)
}

package nip42

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/relayurl"
)

// A Client is the client's side of NIP-42 for one relay. It is a state machine that does
// no I/O and holds no secret keys. Pass every message to [Client.Sent] or
// [Client.Received], and carry out each [Step] that comes back.
//
// It is safe for concurrent use. The zero Client has no keys, and none can be added to
// it.
//
// # Which keys it reveals
//
// Authenticating tells the relay who you are, so a Client does it only when a request is
// rejected, and with as few keys as it can:
//
//   - For a rejected event, it uses the event's author.
//   - For a rejected filter, it uses one of your keys that is in "#p" or "authors". If
//     the filter asks for direct messages or gift wraps, it uses each of your keys that
//     the filter names.
//   - Otherwise it uses the next key, in the order in which you gave them.
//
// If the relay rejects or you decline the keys that a filter for messages names, or the
// author of a protected event, the Client does not reveal another key in their place.
//
// A relay leaves some events out without rejecting the request. That is so for the
// restricted events of package nip76, and for a second key's messages once the first key
// is authenticated. To read those, call [Client.Authenticate].
//
// # Retries
//
// The Client sends a rejected REQ, COUNT, NEG-OPEN or EVENT again if authentication may
// help. That depends on the prefix of the relay's reason:
//
//   - After "auth-required:", it retries once. After an EOSE, a subscription may be
//     retried once more, in case the session expires, but at most three times a minute.
//   - After "restricted:", it retries once for each key that was not yet authenticated.
//   - After "blocked:", it retries only a protected event that was sent while another key
//     was authenticated, once the event's author has authenticated.
//
// It also finds those prefixes after one other, as in "ERROR: auth-required: …". It never
// sends a request again that you have closed.
//
// No relay can make a Client loop. A key answers the same challenge at most once a
// minute, and the Client stops using a key after three AUTH events in a row that were
// rejected or not answered. It remembers the last 1,024 open requests, up to 32 MiB, and
// delivers the rejection of an older one without a retry.
type Client struct {
	relayURL    string
	probePrefix string // random, so that no subscription of the application has it

	mu           sync.Mutex
	identities   identities
	followsHints bool
	connection
}

// connection is what [Client.Reset] forgets, beside each key's attempts.
type connection struct {
	challenge      string
	stoppedWaiting bool // for a challenge, on behalf of Authenticate
	auths          authCount
	requests       requests
	probes         probes
}

// A Step is what a [Client] needs you to do, in this order.
type Step struct {
	// Sign holds unsigned AUTH events, each with the PubKey that must sign it. Sign each
	// and send it with [AuthAnswer], or else call [Client.Decline]. Relays reject an old
	// AUTH event, so if a person must approve it, set CreatedAt when it is signed.
	Sign []nostr.Event
	// Resend holds messages to write to the relay: requests to retry, and the probes of
	// [Client.DrawChallenge].
	Resend [][]byte
	// Deliver holds the relay's messages for your application. A rejection that
	// authenticating may overcome is held back, and comes out of a later Step
	// only if that fails.
	Deliver [][]byte
}

// NewClient returns a Client for the relay that you connect to at relayURL. pubkeys are
// the keys that you are willing to reveal to that relay, as hex, npub or nprofile.
//
// The Client's AUTH events spell the URL as relays do: with ws or wss, a lowercase ASCII
// host, and no default port, trailing slash or query.
func NewClient(relayURL string, pubkeys ...string) (*Client, error) {
	u, err := relayurl.ParseTyped(relayURL)
	if err != nil {
		return nil, fmt.Errorf("nip42: relay URL: %w", err)
	}
	c := &Client{relayURL: u.Normal(), probePrefix: keys.RandomHex(8)}
	for _, pubkey := range pubkeys {
		if err := c.AddKey(pubkey); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// AddKey adds a key that the Client may authenticate with when a request is rejected. A
// Client can have up to 64 keys.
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

// Authenticate authenticates all the Client's keys, now or as soon as the challenge
// arrives. It does so again after each [Client.Reset].
//
// Wait until [Client.Authenticating] is false before you subscribe, and then check
// [Client.PubKeys] to see whether it worked. Some relays send no challenge unless you
// also call [Client.DrawChallenge].
func (c *Client) Authenticate(now time.Time) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wantEveryKey()
	return c.advance(now)
}

// Reauthenticate is like [Client.Authenticate], but also signs again for the keys that
// the relay has accepted, because a relay may let a session expire without saying so. It
// skips a key whose last AUTH event was accepted less than a minute ago. It also skips a
// key for which strfry has answered "error: already authenticated", since that session
// does not expire.
//
// A key stays in [Client.PubKeys] even if its renewal fails. To find out whether it did,
// read the relay's OK.
func (c *Client) Reauthenticate(now time.Time) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wantEveryKey()
	var renewals Step
	for _, id := range c.identities {
		if id.needsRenewal(now) {
			c.sign(id, now, &renewals)
		}
	}
	step := c.advance(now)
	step.Sign = append(renewals.Sign, step.Sign...)
	return step
}

func (c *Client) wantEveryKey() {
	c.stoppedWaiting = false
	for _, id := range c.identities {
		id.eager = true
		if id.waiting {
			continue
		}
		id.failures = 0
		if !id.accepted() {
			id.signedFor = ""
		}
	}
}

// AuthenticateOnHint sets whether the Client authenticates when an EOSE carries NIP-67's
// "auth" hint, which says that authentication may show more. It is off at first, because
// any relay can send the hint to learn who you are.
//
// When it is on, that EOSE is held back and the REQ is sent again, once, after the
// AUTH. So you still see one EOSE, after all the stored events. If a key is
// authenticated already, a hint reveals no other unless the REQ names it.
func (c *Client) AuthenticateOnHint(on bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.followsHints = on
}

// Authenticating reports whether the Client is waiting for the OK of an AUTH event, or
// for a challenge that [Client.Authenticate] or a rejected request needs. A relay may
// never send either, so set a deadline, and call [Client.StopWaiting] when it passes.
//
// Authenticating is also true while your signer is working on an event from [Step.Sign].
// Do not count that time against the relay: stop the deadline, and start it again when
// you write the AUTH message.
func (c *Client) Authenticating() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	wantsChallenge := c.challenge == "" && !c.stoppedWaiting && c.identities.has((*identity).wantsAuth)
	return wantsChallenge || c.identities.has(isWaiting) || len(c.requests.held()) > 0
}

// StopWaiting gives up on a challenge or an OK that has not arrived. Some relays accept
// an AUTH event without an OK, so each request that was waiting for an OK is sent again,
// once. The other rejections that were held back are delivered.
//
// Do not call it while a signer is working, or a request would use up its retry before
// the AUTH event has been sent. There is one exception: if another key's AUTH event has
// been sent and awaits its OK, StopWaiting gives up on that OK alone, and the requests
// that wait for the signer stay held back.
//
// Unlike [Client.Reset], StopWaiting is for a connection that stays open. The Client
// keeps the challenge and the open requests, and a late OK still counts.
func (c *Client) StopWaiting() Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	var step Step
	sparesSigners := c.identities.has(isWithRelay)
	for _, req := range c.requests.held() {
		if !sparesSigners || !c.awaitsSigner(req) {
			c.timeOut(req, &step)
		}
	}
	for _, id := range c.identities {
		if !sparesSigners || id.sent {
			id.stopWaiting()
		}
	}
	c.stoppedWaiting = true
	return step
}

// PubKeys returns the keys that the relay has accepted on this connection.
func (c *Client) PubKeys() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	var accepted []string
	for _, id := range c.identities {
		if id.accepted() {
			accepted = append(accepted, id.pubkey)
		}
	}
	return accepted
}

// Decline tells the Client that you will not sign an event from [Step.Sign], because the
// user said no or the signer failed. The Client does not use that key again until you
// call [Client.Authenticate] or [Client.Reset].
func (c *Client) Decline(unsigned nostr.Event, now time.Time) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	if id := c.identities.find(unsigned.PubKey); id != nil {
		id.authID, id.waiting, id.failures = "", false, maxFailures
	}
	return c.advance(now)
}

// Reset makes the Client forget the connection. Call it when the connection ends. The
// returned Step delivers the rejections that were held back. After you reconnect, send
// your subscriptions again, as you would without a Client.
func (c *Client) Reset() Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	var step Step
	for _, req := range c.requests.held() {
		c.release(req, &step)
	}
	for _, id := range c.identities {
		id.attempts = attempts{}
	}
	c.connection = connection{}
	return step
}

// advance decides everything that can be decided in the present state.
func (c *Client) advance(now time.Time) Step {
	var step Step
	for _, id := range c.identities {
		if id.signsUnasked(c.challenge, now) {
			c.sign(id, now, &step)
		}
	}
	for _, req := range c.requests.held() {
		c.review(req, now, &step)
	}
	return step
}

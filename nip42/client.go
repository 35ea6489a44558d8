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

// A Client is the client's side of NIP-42 for one relay: a state machine with no
// I/O and no secret keys. Pass every message to [Client.Sent] or
// [Client.Received], and carry out each [Step] that comes back.
//
// Authenticating tells the relay who you are, so a Client does it only when it is
// rejected, and with as few keys as it can. It uses the author of a rejected
// event, or a key in "#p" or "authors" of a rejected filter, and otherwise the next
// in the order given. A filter for direct messages or gift wraps uses each key
// that it names. If the relay or you turn down the keys of such a filter, or the
// author of a protected event, no other key is revealed in their place. To read
// events that a relay leaves out in silence, as it does those of package nip76, or
// a second key's messages once the first is in, call [Client.Authenticate].
//
// A rejected REQ, COUNT, NEG-OPEN or EVENT is sent again once authentication may help:
//
//   - after "auth-required:", once. An EOSE gives a subscription that retry back,
//     for when the session expires, at most three times a minute;
//   - after "restricted:", once for each key that was not yet in use;
//   - after "blocked:", only a protected event that was sent on another key's
//     session, once its author has authenticated.
//
// One other prefix may come first, as in "ERROR: auth-required: …". A request that
// you have closed is never sent again. A key answers one challenge at most once a
// minute, and is set aside after three AUTH events in a row that were rejected or not
// answered. So no relay can make a Client loop.
//
// A Client remembers the last 1,024 open requests, up to 32 MiB. The rejection of
// an older one is delivered without a retry.
//
// It is safe for concurrent use. The zero Client has no keys, and accepts none.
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
	// Sign holds AUTH events, each with the PubKey that must sign it. Send each
	// with [AuthAnswer], or call [Client.Decline]. Relays reject an old one, so if
	// a person must approve it, set CreatedAt when it is signed.
	Sign []nostr.Event
	// Resend holds messages to send again, and those of [Client.DrawChallenge].
	Resend [][]byte
	// Deliver holds the relay's messages for your application. A rejection that
	// authenticating may overcome is held back, and comes out of a later Step
	// only if that fails.
	Deliver [][]byte
}

// NewClient returns a Client for the relay that you connect to at relayURL, with
// the keys, as hex, npub or nprofile, that you are willing to reveal to it. Its
// AUTH events spell the URL as relays do: with ws or wss, a lowercase ASCII host,
// and no default port, trailing slash or query.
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

// AddKey lets the Client use one more key when it is rejected, up to 64 in all.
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
// until [Client.Authenticating] is false before you subscribe, and then see in
// [Client.PubKeys] whether it worked. Some relays send no challenge unless you also
// call [Client.DrawChallenge].
func (c *Client) Authenticate(now time.Time) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wantEveryKey()
	return c.advance(now)
}

// Reauthenticate is [Client.Authenticate], also for the keys that the relay has
// accepted, because a relay may let a session expire without saying so. It skips a key
// whose last AUTH event was accepted less than a minute ago, or was answered with
// strfry's "error: already authenticated", which means that the session does not expire.
//
// A key stays in [Client.PubKeys] if its renewal fails, so read the relay's OK to tell.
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

// Authenticating reports whether the Client is waiting: for the OK of an AUTH, or
// for a challenge that [Client.Authenticate] or a rejected request needs. A relay
// may never send either, so set a deadline, and then call [Client.StopWaiting].
//
// It is also true while your signer has an event from [Step.Sign], which is not the
// relay's time. Stop the deadline then, and start it afresh when you write the AUTH.
func (c *Client) Authenticating() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	wantsChallenge := c.challenge == "" && !c.stoppedWaiting && c.identities.has((*identity).wantsAuth)
	return wantsChallenge || c.identities.has(isWaiting) || len(c.requests.held()) > 0
}

// StopWaiting gives up on a challenge or an OK that has not come, and leaves
// nothing held back. Some relays accept an AUTH in silence, so each request that
// waited for one is sent again, once. The other rejections are delivered. Do not call
// it while a signer is at work: that retry would be spent before the AUTH has gone.
// The exception is while another key's AUTH has been sent and awaits its OK. StopWaiting
// then gives up on that OK alone, and what waits for the signer stays held back.
//
// Unlike [Client.Reset], it is for a connection that stays open: the Client keeps
// the challenge and the open requests, and a late OK still counts.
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

// Decline reports that you will not sign an event from [Step.Sign], because the
// user said no or the signer failed. The key is set aside until
// [Client.Authenticate] or [Client.Reset].
func (c *Client) Decline(unsigned nostr.Event, now time.Time) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	if id := c.identities.find(unsigned.PubKey); id != nil {
		id.authID, id.waiting, id.failures = "", false, maxFailures
	}
	return c.advance(now)
}

// Reset forgets the connection. Call it when that ends; the Step delivers the
// rejections that were held back. After a reconnect, send your subscriptions again
// as you would without a Client.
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

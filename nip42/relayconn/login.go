package relayconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/opaque"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/internal/relaymsg"
)

// An account is a signer, and how its last authentication went.
type account struct {
	signer   nostr.Signer
	pubkey   string
	authID   string // of the AUTH event that awaits its OK
	awaitsOK bool   // the relay's time for that OK is not up
	failure  error
	signing  *signing // nil unless the signer is at work
}

func (c *Conn) addAccount(ctx context.Context, signer nostr.Signer) error {
	if signer == nil {
		return errors.New("it is nil")
	}
	typed, err := signer.GetPublicKey(ctx)
	if err != nil {
		return opaque.WithCause(errSignerFailed, err)
	}
	pubkey, err := keys.ParsePublic(typed)
	if err != nil || c.accountOf(pubkey) != nil {
		return err
	}
	c.accounts = append(c.accounts, &account{signer: signer, pubkey: pubkey})
	return c.client.AddKey(pubkey)
}

func (c *Conn) accountOf(pubkey string) *account {
	if i := slices.IndexFunc(c.accounts, func(a *account) bool { return a.pubkey == pubkey }); i >= 0 {
		return c.accounts[i]
	}
	return nil
}

// Login authenticates all the Conn's keys now. Call it before you read restricted events,
// because a relay leaves those out without rejecting the request. After Login, the Conn
// also authenticates when an EOSE carries NIP-67's "auth" hint.
//
// It returns nil only if the relay has accepted every key. It waits three seconds for the
// relay's challenge, and as long for each OK. It waits for a signer until ctx ends: see
// "Signers" in the package comment. After [ErrLoginFailed] or [ErrUnconfirmed], you can
// still use the Conn for whatever needs no authentication.
//
// A relay may let a session expire without saying so. So when you call Login again, it
// signs a new AUTH event for each key whose last one is a minute old, or failed. If that
// renewal fails, Login returns an error, although the key may still be authenticated.
// strfry answers a renewal with "error: already authenticated". Login counts that as
// success, and does not renew the key again.
func (c *Conn) Login(ctx context.Context) error {
	if err := c.check(ctx); err != nil {
		return err
	}
	if len(c.accounts) == 0 {
		return fmt.Errorf("relayconn: %w: Attach was given no signer", ErrLoginFailed)
	}
	var r *request
	c.update(func() {
		r = c.open(requestKey{kind: login}, func(*request) {})
		// A call that joins another asks too, since a key may have failed in the meantime.
		c.client.AuthenticateOnHint(true)
		c.carryOut(c.client.Reauthenticate(time.Now()))
		c.carryOut(c.client.DrawChallenge()) // If the relay drops this, it is about to speak first.
	})
	return c.await(ctx, r)
}

// PubKeys returns the keys that the relay has accepted on this connection. A key stays
// listed if its session expires, or if renewing it fails.
func (c *Conn) PubKeys() []string {
	if c.client == nil {
		return nil
	}
	return c.client.PubKeys()
}

func (c *Conn) noteAuthAnswer(eventID string, rejection error) {
	for _, a := range c.accounts {
		if a.authID == "" || a.authID != eventID {
			continue
		}
		a.authID, a.awaitsOK, a.failure = "", false, nil
		if rejection != nil && !c.isStillAuthenticated(a, rejection) {
			a.failure = fmt.Errorf("%w: %w", ErrLoginFailed, rejection)
		}
	}
}

// isStillAuthenticated recognizes strfry's answer to a renewal. It gives the same answer
// to a second key, for which it is a failure.
func (c *Conn) isStillAuthenticated(a *account, rejection error) bool {
	return rejection.Error() == relaymsg.AlreadyAuthenticated && slices.Contains(c.client.PubKeys(), a.pubkey)
}

// isRelaysTurn reports whether authentication waits for the relay, rather than only for
// a signer or for a write.
func (c *Conn) isRelaysTurn() bool {
	awaitsOK := slices.ContainsFunc(c.accounts, func(a *account) bool { return a.awaitsOK })
	return c.unwrittenAuths == 0 && (awaitsOK || !slices.ContainsFunc(c.accounts, (*account).isSigning))
}

func (c *Conn) stopWaiting() {
	for _, a := range c.accounts {
		a.awaitsOK = false
	}
	c.carryOut(c.client.StopWaiting())
}

// watchAuth keeps a deadline on the relay while it holds up authentication. It ends
// Login when nothing does.
func (c *Conn) watchAuth() {
	waiting := c.client.Authenticating()
	switch {
	case !waiting || !c.isRelaysTurn() || c.ctx.Err() != nil:
		c.authAlarm.stop()
	case !c.authAlarm.isSet():
		c.setAlarm(&c.authAlarm, authTimeout, c.stopWaiting)
	}
	switch r := c.requests[requestKey{kind: login}]; {
	case r == nil || waiting:
	case len(c.client.PubKeys()) == len(c.accounts) && c.authFailure() == nil: // renewing may have failed
		c.finish(r, nil)
	default:
		c.finish(r, r.cutShort(cmp.Or(c.authFailure(), errNoChallenge)))
	}
}

// authFailure prefers a rejection to a missing answer.
func (c *Conn) authFailure() (failure error) {
	for _, a := range c.accounts {
		if errors.Is(a.failure, ErrLoginFailed) {
			return a.failure
		}
		failure = cmp.Or(failure, a.failure)
	}
	return failure
}

// withAuthFailure adds to a rejection why authentication did not overcome it.
func (c *Conn) withAuthFailure(rejection error) error {
	needsAuth := errors.Is(rejection, nip42.ErrAuthRequired) || errors.Is(rejection, nip42.ErrRestricted)
	if failure := c.authFailure(); needsAuth && failure != nil {
		return fmt.Errorf("%w (and %w)", rejection, failure)
	}
	return rejection
}

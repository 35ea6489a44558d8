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
)

// An account is a signer, and how its last login went.
type account struct {
	signer  nostr.Signer
	pubkey  string
	authID  string // of the AUTH event that awaits its OK
	failure error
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

// Login logs every key in now. Call it before you read restricted events, since a
// relay leaves those out without refusing anything. From then on, the Conn also logs
// in when an EOSE hints that it would show more.
//
// It returns nil only if the relay confirmed each key. A signer gets as long as it
// likes, and the relay three seconds for its challenge and for each OK. After
// [ErrLoginFailed] or [ErrUnconfirmed], the Conn is still of use, as a visitor's.
func (c *Conn) Login(ctx context.Context) error {
	if err := c.check(ctx); err != nil {
		return err
	}
	if len(c.accounts) == 0 {
		return fmt.Errorf("relayconn: %w: Attach was given no signer", ErrLoginFailed)
	}
	return c.call(ctx, requestKey{kind: login}, func(*request) {
		c.client.AuthenticateOnHint(true)
		c.carryOut(c.client.Authenticate(time.Now()))
		c.carryOut(c.client.DrawChallenge()) // if this is dropped, the relay is about to speak first
	})
}

// PubKeys returns the keys whose login the relay has confirmed.
func (c *Conn) PubKeys() []string {
	if c.client == nil {
		return nil
	}
	return c.client.PubKeys()
}

// sign runs in a goroutine of its own, since a person may have to approve.
func (c *Conn) sign(unsigned nostr.Event) {
	a, evt := c.accountOf(unsigned.PubKey), unsigned
	err := a.signer.SignEvent(c.ctx, &evt)
	if err != nil {
		err = opaque.WithCause(errSignerFailed, err)
	} else if evt.PubKey != a.pubkey || evt.Kind != nip42.Kind || nip42.VerifyEvent(&evt) != nil {
		err = errWrongSignature
	}
	c.update(func() {
		if err != nil {
			c.unsentLogins--
			a.authID, a.failure = "", err
			c.carryOut(c.client.Decline(unsigned, time.Now()))
			return
		}
		a.authID, a.failure = evt.ID, errNoOK
		msg := nip42.AuthAnswer(evt)
		c.client.Sent(msg)
		c.enqueue(outgoing{msg: msg, isLogin: true})
	})
}

func (c *Conn) noteLoginAnswer(eventID string, refusal error) {
	for _, a := range c.accounts {
		if a.authID != "" && a.authID == eventID {
			a.authID, a.failure = "", nil
			if refusal != nil {
				a.failure = fmt.Errorf("%w: %w", ErrLoginFailed, refusal)
			}
		}
	}
}

// watchLogins keeps a deadline on the relay while it, and no signer, holds up a
// login. It ends Login when nothing does.
func (c *Conn) watchLogins() {
	waiting := c.client.Authenticating()
	switch {
	case !waiting || c.unsentLogins > 0 || c.ctx.Err() != nil:
		c.loginAlarm.stop()
	case !c.loginAlarm.isSet():
		c.setAlarm(&c.loginAlarm, loginTimeout, func() { c.carryOut(c.client.StopWaiting()) })
	}
	switch r := c.requests[requestKey{kind: login}]; {
	case r == nil || waiting:
	case len(c.client.PubKeys()) == len(c.accounts) && c.loginFailure() == nil: // renewing may have failed
		c.finish(r, nil)
	default:
		c.finish(r, r.cutShort(cmp.Or(c.loginFailure(), errNoChallenge)))
	}
}

// loginFailure prefers a no to a silence.
func (c *Conn) loginFailure() (failure error) {
	for _, a := range c.accounts {
		if errors.Is(a.failure, ErrLoginFailed) {
			return a.failure
		}
		failure = cmp.Or(failure, a.failure)
	}
	return failure
}

// withLoginFailure adds to a refusal why no login overcame it.
func (c *Conn) withLoginFailure(refusal error) error {
	needsLogin := errors.Is(refusal, nip42.ErrAuthRequired) || errors.Is(refusal, nip42.ErrRestricted)
	if failure := c.loginFailure(); needsLogin && failure != nil {
		return fmt.Errorf("%w (and %w)", refusal, failure)
	}
	return refusal
}

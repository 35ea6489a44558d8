package relayconn

import (
	"context"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/opaque"
	"github.com/nostracl/nostracl/nip42"
)

const askAgainAfter = time.Minute

// A signing is the wait for one AUTH event from a signer. A request to a remote signer
// can be lost, so it may take several. The first stays open beside the latest, because
// it is the one that a person is most likely to have on their screen.
type signing struct {
	unsigned nostr.Event

	cancelFirst, cancelLatest context.CancelFunc

	askedAt  time.Time
	interval time.Duration // from askedAt until the next request
	alarm    alarm
}

func (a *account) isSigning() bool { return a.signing != nil }

func (c *Conn) startSigning(unsigned nostr.Event) {
	a := c.accountOf(unsigned.PubKey)
	if a.isSigning() {
		a.signing.unsigned = unsigned
		return
	}
	a.awaitsOK = false
	a.signing = &signing{unsigned: unsigned, cancelLatest: func() {}, interval: askAgainAfter}
	a.signing.cancelFirst = c.askSigner(a)
}

// askSigner makes one request. It runs under the Conn's context and not a call's, since
// a person may approve after the call has given up.
func (c *Conn) askSigner(a *account) context.CancelFunc {
	a.signing.askedAt = time.Now()
	evt := a.signing.unsigned
	evt.Tags = events.CloneTags(evt.Tags)                     // Signers may change what they are given.
	evt.CreatedAt = nostr.Timestamp(a.signing.askedAt.Unix()) // Relays reject an old AUTH event.
	ctx, cancel := context.WithCancel(c.ctx)
	go func() {
		err := a.sign(ctx, &evt)
		c.update(func() {
			if ctx.Err() == nil { // Otherwise, this request has been answered or replaced by another.
				c.endSigning(a, evt, err)
			}
		})
	}()
	return cancel
}

func (a *account) sign(ctx context.Context, evt *nostr.Event) error {
	if err := a.signer.SignEvent(ctx, evt); err != nil {
		return opaque.WithCause(errSignerFailed, err)
	}
	if evt.PubKey != a.pubkey || evt.Kind != nip42.Kind || nip42.VerifyEvent(evt) != nil {
		return errWrongSignature
	}
	return nil
}

func (c *Conn) endSigning(a *account, signed nostr.Event, err error) {
	s := a.signing
	a.signing = nil
	s.cancelFirst()
	s.cancelLatest()
	s.alarm.stop()
	if err != nil {
		a.authID, a.failure = "", err
		c.carryOut(c.client.Decline(s.unsigned, time.Now()))
		return
	}
	a.authID, a.awaitsOK, a.failure = signed.ID, true, errNoOK
	msg := nip42.AuthAnswer(signed)
	c.client.Sent(msg)
	c.unwrittenAuths++
	c.enqueue(outgoing{msg: msg, isAuth: true})
}

// watchSigners asks a silent signer again, but only while a call waits. The intervals
// then start over, so that a long outage does not delay the next call by hours.
func (c *Conn) watchSigners() {
	for _, a := range c.accounts {
		switch s := a.signing; {
		case s == nil:
		case !c.callAwaitsAuth():
			s.alarm.stop()
			s.interval = askAgainAfter
		case !s.alarm.isSet():
			c.setAlarm(&s.alarm, s.interval-time.Since(s.askedAt), func() {
				s.cancelLatest()
				s.cancelLatest = c.askSigner(a)
				s.interval *= 2
			})
		}
	}
}

func (c *Conn) callAwaitsAuth() bool {
	for _, r := range c.requests {
		if r.kind == login || r.isHeld {
			return true
		}
	}
	return false
}

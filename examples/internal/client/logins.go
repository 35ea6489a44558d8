package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/tidwall/gjson"
)

// ErrUnconfirmed means that the relay sent no challenge, or no answer to an AUTH.
// The connection is still of use: the relay may have taken the login in silence,
// or may send its challenge with a later refusal.
var ErrUnconfirmed = errors.New("the relay did not confirm the login")

// A LoginError is the relay's Refusal of an AUTH.
type LoginError struct {
	Refusal
	RelayURL string // as the AUTH named it
}

func (e LoginError) Unwrap() error { return e.Refusal }

// Authenticate logs every signer in now, as a reader of restricted events must.
func (c *Conn) Authenticate(ctx context.Context) error {
	c.logins.failure = nil
	c.auth.AuthenticateOnHint(true) // in case the challenge comes only with an EOSE
	err := c.follow(ctx, c.auth.Authenticate(time.Now()))
	if err == nil {
		err = c.follow(ctx, c.auth.DrawChallenge())
	}
	for err == nil && c.auth.Authenticating() {
		err = c.waitOnce(ctx)
	}
	// The rest is for Receive, such as the events of an open subscription.
	c.inbox = slices.DeleteFunc(c.inbox, func(msg []byte) bool {
		r := parseReply(msg)
		return r.label == "AUTH" || r.label == "OK" && c.logins.relayURLs[r.id] != ""
	})
	switch {
	case err != nil:
		return cmp.Or(c.logins.failure, fmt.Errorf("waiting to authenticate: %w", err))
	case len(c.auth.PubKeys()) < len(c.signers):
		return cmp.Or(c.logins.failure, ErrUnconfirmed)
	}
	return nil
}

// MayBeMissingEvents reports whether the relay has offered a login, and confirmed
// none. Such a relay may leave events out of an answer in silence.
func (c *Conn) MayBeMissingEvents() bool { return c.logins.offered && !c.logins.confirmed }

// LoggedIn reports whether the relay has confirmed a login.
func (c *Conn) LoggedIn() bool { return c.logins.confirmed }

// SentLogin reports whether an AUTH has been sent.
func (c *Conn) SentLogin() bool { return len(c.logins.relayURLs) > 0 }

// LoginFailure returns why the last login failed, or nil.
func (c *Conn) LoginFailure() error { return c.logins.failure }

// logins keeps what there is to tell the user about a connection's AUTHs.
type logins struct {
	offered, confirmed bool
	relayURLs          map[string]string // by the id of each AUTH
	failure            error
}

func (l *logins) sent(evt nostr.Event) {
	if l.relayURLs == nil {
		l.relayURLs = map[string]string{}
	}
	for tag := range evt.Tags.FindAll("relay") {
		l.relayURLs[evt.ID] = tag[1]
	}
}

func (l *logins) observe(msg []byte) {
	if gjson.GetBytes(msg, "0").Str == "EVENT" { // the largest messages, which their reader decodes
		return
	}
	switch r := parseReply(msg); {
	case r.label == "AUTH":
		l.offered = true
	case r.label != "OK" || l.relayURLs[r.id] == "":
	case r.refused:
		l.failure = LoginError{r.reason, l.relayURLs[r.id]}
	default:
		l.confirmed = true
	}
}

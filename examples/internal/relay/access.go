package relay

// Authentication is all that the gate leaves to a relay. This file finds out which keys
// are on a connection, and the gate decides the rest from those.

import (
	"context"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
)

// Each NIP-41 AUTH event takes room in a store that all connections share.
const maxNIP41Attempts = 10

// verifiers checks the AUTH events of one relay.
type verifiers struct {
	nip42 *nip42.Verifier
	nip41 *nip41.Verifier // nil unless enabled
	now   func() time.Time
}

func newVerifiers(cfg Config) (l *verifiers, err error) {
	l = &verifiers{now: cfg.Now}
	l.nip42, err = nip42.NewVerifier(cfg.URLs)
	if err == nil && cfg.NIP41 {
		l.nip41, err = nip41.NewVerifier(cfg.URLs, nip41.WithNotBefore(l.now()))
	}
	return l, err
}

// An identity is who is on one connection.
type identity struct {
	*verifiers
	session       *nip42.Session
	nip41Attempts int
}

func (l *verifiers) newIdentity() *identity {
	return &identity{verifiers: l, session: l.nip42.NewSession()}
}

// authed is asked anew for every decision, because delegated keys lapse.
func (v *identity) authed() []string { return v.session.PubKeysAt(v.now()) }

// authenticate decides an AUTH.
func (v *identity) authenticate(ctx context.Context, evt *nostr.Event) error {
	if v.nip41 == nil || evt.Kind != nip41.Kind {
		_, err := v.session.Authenticate(evt, v.now())
		return err
	}
	if v.nip41Attempts == maxNIP41Attempts {
		return nip42.Refuse(nip42.PrefixRateLimited, "too many logins on this connection")
	}
	v.nip41Attempts++
	login, err := v.nip41.Verify(ctx, evt, v.now())
	if err != nil {
		return err
	}
	return v.session.Admit(login.PubKey, login.Until, v.now())
}

package relay

// Every access decision of the relay is in this file. Copy it, and call it from
// each way in and out of yours.

import (
	"context"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// Each NIP-41 login takes room in a store that all connections share.
const maxNIP41Attempts = 10

var privateKinds = nip42.PrivateKinds{4, 1059}

// A gate holds the rules of one relay.
type gate struct {
	nip42    *nip42.Verifier
	nip41    *nip41.Verifier   // nil unless enabled
	isMember func(string) bool // nil if anyone may publish
	now      func() time.Time
}

func newGate(cfg Config) (g *gate, err error) {
	g = &gate{now: cfg.Now}
	g.nip42, err = nip42.NewVerifier(cfg.URLs)
	if err == nil && cfg.NIP41 {
		g.nip41, err = nip41.NewVerifier(cfg.URLs, nip41.WithNotBefore(g.now()))
	}
	if err == nil && cfg.Members != nil {
		g.isMember, err = nip42.AllowList(cfg.Members...)
	}
	return g, err
}

// A visitor is one connection, as the gate sees it.
type visitor struct {
	*gate
	session       *nip42.Session
	nip41Attempts int
}

func (g *gate) newVisitor() *visitor {
	return &visitor{gate: g, session: g.nip42.NewSession()}
}

// authed is asked anew for every decision, because delegated keys lapse.
func (v *visitor) authed() []string { return v.session.PubKeysAt(v.now()) }

// authenticate decides an AUTH.
func (v *visitor) authenticate(ctx context.Context, evt *nostr.Event) error {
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

// mayPublish decides an EVENT.
func (v *visitor) mayPublish(evt *nostr.Event) error {
	if nip42.IsAuthEvent(evt) {
		return nip42.Refuse(nip42.PrefixInvalid, "send a login with AUTH, not EVENT")
	}
	if v.isMember != nil {
		if err := nip42.Require(v.isMember, v.authed()...); err != nil {
			return err
		}
	}
	if err := nip42.VerifyEvent(evt); err != nil {
		return err
	}
	if err := nip76.CheckPublish(evt); err != nil {
		return err
	}
	return nip70.CheckPublish(evt, v.authed()...)
}

// mayRead decides every event on its way out: stored, live or counted, and before
// any limit applies. The policy is nip76.Compile(evt), made once as evt comes in.
func (v *visitor) mayRead(evt *nostr.Event, policy nip76.Policy) bool {
	authed := v.authed()
	return privateKinds.CheckRead(evt, authed...) == nil && policy.Allows(authed...)
}

// mayAsk decides whether a COUNT is answered.
func (v *visitor) mayAsk(filters nostr.Filters) error {
	for _, filter := range filters {
		if err := privateKinds.CheckFilter(filter, v.authed()...); err != nil {
			return err
		}
	}
	return nil
}

// maySubscribe decides whether a REQ ends in EOSE or CLOSED, after its visible
// events are sent. It must not know of hidden ones, or it would give them away.
func (v *visitor) maySubscribe(filters nostr.Filters, sent int) error {
	isFeed := func(f nostr.Filter) bool { return len(f.IDs) == 0 || f.LimitZero }
	if sent == 0 && !slices.ContainsFunc(filters, isFeed) {
		// Someone who follows a link to a restricted event learns to authenticate.
		if err := nip42.RequireAny(v.authed()...); err != nil {
			return err
		}
	}
	return v.mayAsk(filters)
}

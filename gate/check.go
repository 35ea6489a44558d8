package gate

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/repost"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// CheckPublish decides whether a connection with the authed keys may publish evt. It also
// verifies the id and the signature, so you need not do that first. For an event from an
// import or another relay, pass no keys.
func (g *Gate) CheckPublish(evt *nostr.Event, authed ...string) error {
	if err := nip42.VerifyEvent(evt); err != nil {
		return err
	}
	return g.checkVerified(evt, authed)
}

// checkVerified starts with what no authentication can mend, so that nobody is asked to
// reveal a key for nothing.
func (g *Gate) checkVerified(evt *nostr.Event, authed []string) error {
	if err := g.checkAcceptable(evt, authed); err != nil {
		return err
	}
	isExempt := (g.cfg.Authors != nil || g.cfg.Writers != nil) && g.cfg.Exempt != nil && g.cfg.Exempt(evt)
	if !isExempt && g.cfg.Authors != nil && nip42.Require(g.cfg.Authors, evt.PubKey) != nil {
		return errNotAnAuthor
	}
	if err := nip70.CheckPublish(evt, authed...); err != nil || isExempt || g.cfg.Writers == nil {
		return err
	}
	return nip42.Require(g.cfg.Writers, authed...)
}

// checkOwn is checkVerified for what the relay itself publishes.
func (g *Gate) checkOwn(evt *nostr.Event) error {
	if err := g.checkAcceptable(evt, nil); err != nil {
		return err
	}
	return nip70.CheckPublish(evt, evt.PubKey)
}

func (g *Gate) checkAcceptable(evt *nostr.Event, authed []string) error {
	switch {
	case g.isZero():
		return closedGate.For(authed)
	case nip42.IsAuthEvent(evt):
		return ErrLoginEvent
	case g.anyBanned(evt.PubKey) || g.anyBanned(authed...):
		return ErrBanned
	}
	if err := nip76.CheckPublish(evt); err != nil {
		return err
	}
	if g.cfg.ReadersOf != nil && repost.EmbedsEvent(evt, g.hasRule) && !g.hasRule(evt) {
		return errEmbedsRuled
	}
	return nil
}

// CheckRequest decides whether to answer a REQ, COUNT or NEG-OPEN. It rejects:
//
//   - a connection that has a banned key;
//   - a connection that [Config.Readers] does not allow, unless each filter lists only
//     [Config.Open] kinds;
//   - an unauthenticated connection whose filter lists a private or author-only kind, or
//     needs authentication by [Config.NeedsLogin]. This tells the client to authenticate.
//
// CheckRequest looks only at the filters, so by itself it hides no event. For example, a
// filter with no kinds passes, although it matches direct messages. Get the events from
// [Gate.Query], which checks each one.
func (g *Gate) CheckRequest(filters nostr.Filters, authed ...string) error {
	isClosed := func(f nostr.Filter) bool {
		return len(f.Kinds) == 0 || slices.ContainsFunc(f.Kinds, func(kind int) bool { return !g.isOpen(kind) })
	}
	if err := g.checkConnection(authed, len(filters) > 0 && !slices.ContainsFunc(filters, isClosed)); err != nil {
		return err
	}
	for _, f := range filters {
		if err := g.needAuth.CheckFilter(f, authed...); err != nil {
			return err
		}
		if g.cfg.NeedsLogin != nil && nip42.RequireAny(authed...) != nil && g.cfg.NeedsLogin(f) {
			return nip42.ErrAuthRequired
		}
	}
	return nil
}

// CheckRead decides whether a connection with the authed keys may download evt,
// which must be verified already. To check one event for many connections, use
// [Gate.Audience].
func (g *Gate) CheckRead(evt *nostr.Event, authed ...string) error {
	if err := g.checkConnection(authed, evt != nil && g.isOpen(evt.Kind)); err != nil {
		return err
	}
	return g.checkEvent(evt, authed)
}

func (g *Gate) isOpen(kind int) bool { return !g.isZero() && slices.Contains(g.cfg.Open, kind) }

// checkConnection holds the rules of reading that depend on the event only by
// whether its kind is open.
func (g *Gate) checkConnection(authed []string, isOpen bool) error {
	switch {
	case g.isZero():
		return closedGate.For(authed)
	case g.anyBanned(authed...):
		return ErrBanned
	case g.cfg.Readers != nil && !isOpen:
		return nip42.Require(g.cfg.Readers, authed...)
	}
	return nil
}

// checkEvent holds the rules of reading that depend on the event.
func (g *Gate) checkEvent(evt *nostr.Event, authed []string) error {
	if nip42.IsAuthEvent(evt) {
		return notServed.For(authed)
	}
	if err := nip42.PrivateKinds(g.cfg.Private).CheckRead(evt, authed...); err != nil {
		return err
	}
	if g.isForKeyTagHolders(evt) && !keys.HasAuthor(authed, evt.PubKey) && !holdsKeyTag(evt, authed) {
		return notForYou.For(authed)
	}
	if err := nip76.CheckRead(evt, authed...); err != nil {
		return err
	}
	if !passes(g.ruleOf(evt), authed) {
		return notAReader.For(authed)
	}
	return nil
}

func (g *Gate) ruleOf(evt *nostr.Event) func(pubkey string) bool {
	if g.cfg.ReadersOf == nil {
		return nil
	}
	return g.cfg.ReadersOf(evt)
}

func (g *Gate) hasRule(evt *nostr.Event) bool { return g.ruleOf(evt) != nil }

func passes(rule func(pubkey string) bool, authed []string) bool {
	return rule == nil || nip42.Require(rule, authed...) == nil
}

// isForKeyTagHolders is false for an author-only event with an rp or prp tag:
// whoever passes NIP-76 there has been granted access, and nobody else may read.
func (g *Gate) isForKeyTagHolders(evt *nostr.Event) bool {
	return slices.Contains(g.cfg.AuthorOnly, evt.Kind) && !nip76.IsRestricted(evt)
}

func holdsKeyTag(evt *nostr.Event, authed []string) bool {
	return len(authed) > 0 &&
		slices.ContainsFunc(nip68.MemberKeys(evt), func(member string) bool { return keys.HasTagged(authed, member) })
}

func (g *Gate) anyBanned(pubkeys ...string) bool {
	return g.cfg.Banned != nil &&
		slices.ContainsFunc(pubkeys, func(key string) bool { return keys.IsSomebody(key) && g.cfg.Banned(key) })
}

package nip42

import (
	"slices"
	"time"
)

const (
	maxHeldLen           = 4096 // a longer answer is delivered
	maxRenewalsPerMinute = 3
)

// A state is where a request stands. Every move is made in this file:
//
//	From             On                                To             By
//	any              being sent                        unanswered     markSent
//	unanswered,      an EOSE                           served         onEOSE
//	  served         an EOSE with a hint to follow     eoseHeld       onEOSE
//	any              a rejection that AUTH may end     rejectionHeld  onRejection
//	any              another rejection                 forgotten      onRejection
//	either held one  an AUTH that may help             unanswered     review
//	either held one  StopWaiting, with an AUTH out     unanswered     timeOut
//	eoseHeld         no AUTH to wait for               served         release
//	rejectionHeld    no AUTH to wait for               forgotten      release
//
// A request is also forgotten when it succeeds for good, or is closed or replaced.
type state uint8

const (
	unanswered state = iota
	served           // a subscription that has had its EOSE
	eoseHeld
	rejectionHeld
)

// A request is a REQ, COUNT, NEG-OPEN or EVENT that the relay may yet reject.
type request struct {
	space   namespace
	name    string
	message []byte
	isCount bool

	state       state
	hold        hold      // in the two held states
	authsBefore authCount // it was last sent
	spent       retries
	renewals    []time.Time // of its retries, in the last minute
}

// A hold keeps a relay's answer from the application while authentication may change it.
type hold struct {
	message []byte
	cause   cause
	parties
}

// retries are a request's chances to be sent again, one of each. "restricted:" and
// "blocked:" spend none, since each time they need a key that was not yet in use.
type retries struct {
	afterAuthRequired bool
	afterHint         bool
	afterSilence      bool // the relay did not answer an AUTH
}

func (r *request) isHeld() bool { return r.state == eoseHeld || r.state == rejectionHeld }

func (r *request) wasServed() bool { return r.state == served || r.state == eoseHeld }

// helpedBy reports whether id's authentication is news to the answer that r is held for.
func (r *request) helpedBy(id *identity) bool {
	if r.hold.cause.mayBeExpiry() {
		return id.lastAuth > r.authsBefore
	}
	return id.firstAuth > r.authsBefore
}

func (r *request) markSent(auths authCount) {
	r.state, r.hold, r.authsBefore = unanswered, hold{}, auths
}

// onEOSE holds msg back if it says that authentication may show more.
func (c *Client) onEOSE(req *request, msg []byte) outcome {
	if req.isCount || req.isHeld() {
		return passedOn
	}
	req.state = served
	switch {
	case !c.followsHints || req.spent.afterHint || !hasAuthHint(msg):
		return passedOn
	case len(msg) > maxHeldLen:
		return noted
	}
	req.spent.afterHint = true
	req.state, req.hold = eoseHeld, hold{slices.Clone(msg), causeHint, c.identities.partiesTo(req)}
	return heldBack
}

// onRejection ends a request, unless authentication may help: then it holds msg back.
func (c *Client) onRejection(req *request, why cause, msg []byte, now time.Time) outcome {
	if why == causeAuthRequired && req.wasServed() {
		c.onSessionExpired(req, now)
	}
	if why == causeNone || why == causeAuthRequired && req.spent.afterAuthRequired || len(msg) > maxHeldLen {
		c.requests.forget(req)
		return noted
	}
	p := c.identities.partiesTo(req)
	if why == causeBlocked && !c.sentAsAnother(req, p) {
		c.requests.forget(req)
		return noted
	}
	req.state, req.hold = rejectionHeld, hold{slices.Clone(msg), why, p}
	return heldBack
}

// onSessionExpired gives a subscription that was served its retries back. That is done
// on the rejection, not on the EOSE, so that a busy minute does not cost it the retry
// for an expiry hours later.
func (c *Client) onSessionExpired(req *request, now time.Time) {
	req.renewals = slices.DeleteFunc(req.renewals, func(at time.Time) bool { return now.Sub(at) >= time.Minute })
	if req.spent.afterAuthRequired && len(req.renewals) < maxRenewalsPerMinute {
		req.spent.afterAuthRequired, req.spent.afterSilence = false, false
		req.renewals = append(req.renewals, now)
	}
	// A session that is newer than the REQ may be the very one that expired. Trust it
	// only if it is too recent to repeat.
	isFresh := func(id *identity) bool { return id.lastAuth > req.authsBefore && !id.canSign(c.challenge, now) }
	if !c.identities.has(isFresh) {
		req.authsBefore = c.auths
	}
}

// sentAsAnother reports whether req is a protected event of one of our keys, on a
// connection that has another. khatru says "blocked:" to that. Any other
// "blocked:" is a ban, and no reason to reveal a key.
func (c *Client) sentAsAnother(req *request, p parties) bool {
	return req.space == publications && p.exclusive &&
		c.identities.has(func(id *identity) bool { return id != p.needed[0] && (id.accepted() || id.authID != "") })
}

// review sends a held request again, releases it, or leaves it to wait for authentication.
func (c *Client) review(req *request, now time.Time, step *Step) {
	usable := func(id *identity) bool {
		return id.canSign(c.challenge, now) && !req.helpedBy(id) && (!id.accepted() || req.hold.cause.mayBeExpiry())
	}
	for _, id := range req.hold.needed {
		if usable(id) {
			c.sign(id, now, step)
		}
	}
	if c.identities.has(isWithRelay) || c.awaitsSigner(req) {
		return
	}

	candidates := c.identities.candidatesFor(req.hold)
	next := candidates.first(usable)
	// Only "auth-required:" promises a challenge. The rest may come from a relay
	// that has no AUTH at all.
	expectsChallenge := c.challenge != "" || req.hold.cause == causeAuthRequired
	switch {
	case candidates.has(req.helpedBy):
		c.resend(req, step)
	case candidates.has(isWaiting): // That key may yet help, so no other is revealed.
	case next != nil && expectsChallenge:
		c.sign(next, now, step)
	default:
		c.release(req, step)
	}
}

// awaitsSigner reports whether a held request must wait for a signer. One that names
// some of the Client's keys does not wait for the signers of the others.
func (c *Client) awaitsSigner(req *request) bool {
	if req.hold.needed != nil {
		return req.hold.needed.has(isWithSigner)
	}
	return c.identities.has(isWithSigner)
}

// timeOut ends the wait of a held request. An AUTH that has had no answer may have
// been accepted in silence.
func (c *Client) timeOut(req *request, step *Step) {
	if c.identities.has(isWaiting) && !req.spent.afterSilence {
		req.spent.afterSilence = true
		c.resend(req, step)
	} else {
		c.release(req, step)
	}
}

func (c *Client) resend(req *request, step *Step) {
	if req.hold.cause == causeAuthRequired {
		req.spent.afterAuthRequired = true
	}
	req.markSent(c.auths)
	step.Resend = append(step.Resend, slices.Clone(req.message))
}

// release delivers the answer that was held.
func (c *Client) release(req *request, step *Step) {
	step.Deliver = append(step.Deliver, req.hold.message)
	if req.state == eoseHeld {
		req.state, req.hold = served, hold{}
	} else {
		c.requests.forget(req)
	}
}

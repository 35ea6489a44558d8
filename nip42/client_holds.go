package nip42

import (
	"slices"
	"time"
)

const maxHeldLen = 4096 // a longer message is delivered

// A hold keeps a relay's answer from the application while a login may change it.
type hold struct {
	message []byte
	cause   cause
	parties
}

// helpedBy reports whether id's login is news to the answer that r is held for.
func (r *request) helpedBy(id *identity) bool {
	if r.hold.cause.mayBeExpiry() {
		return id.lastLogin > r.loginsBefore
	}
	return id.firstLogin > r.loginsBefore
}

// refused ends a request, unless authenticating may help: then it holds msg back.
func (c *Client) refused(req *request, why cause, msg []byte, now time.Time) outcome {
	if req.served && why == causeAuthRequired {
		c.loginLapsed(req, now)
	}
	if why == causeNone || why == causeAuthRequired && req.retried || len(msg) > maxHeldLen {
		c.requests.forget(req)
		return noted
	}
	p := c.identities.partiesTo(req)
	if why == causeBlocked && !c.sentAsAnother(req, p) {
		c.requests.forget(req)
		return noted
	}
	req.served, req.hold = false, &hold{slices.Clone(msg), why, p}
	return heldBack
}

// loginLapsed prepares for the retry of a subscription that the relay had served.
func (c *Client) loginLapsed(req *request, now time.Time) {
	req.renew(now)
	// A login that is newer than the REQ may be the very one that expired. Trust it
	// only if it is too recent to repeat.
	if !c.identities.has(func(id *identity) bool { return id.lastLogin > req.loginsBefore && !id.canSign(c.challenge, now) }) {
		req.loginsBefore = c.logins
	}
}

// sentAsAnother reports whether req is a protected event of one of our keys, on a
// connection that has another. khatru says "blocked:" to that. Any other
// "blocked:" is a ban, and no reason to reveal a key.
func (c *Client) sentAsAnother(req *request, p parties) bool {
	return req.space == publications && p.exclusive &&
		c.identities.has(func(id *identity) bool { return id != p.needed[0] && (id.accepted() || id.authID != "") })
}

// hinted holds back an EOSE which says that a login may show more.
func (c *Client) hinted(req *request, msg []byte) outcome {
	if len(msg) > maxHeldLen {
		return noted
	}
	req.followedHint, req.hold = true, &hold{slices.Clone(msg), causeHint, c.identities.partiesTo(req)}
	return heldBack
}

package nip42

import (
	"slices"
	"time"
)

// advance decides everything that can be decided in the present state.
func (c *Client) advance(now time.Time) Step {
	var step Step
	for _, id := range c.identities {
		if id.signsUnasked(c.challenge, now) {
			c.sign(id, now, &step)
		}
	}
	for _, req := range c.requests.held() {
		c.advanceRequest(req, now, &step)
	}
	return step
}

func (c *Client) advanceRequest(req *request, now time.Time, step *Step) {
	usable := func(id *identity) bool {
		return id.canSign(c.challenge, now) && !req.helpedBy(id) && (!id.accepted() || req.hold.cause.mayBeExpiry())
	}
	for _, id := range req.hold.needed {
		if usable(id) {
			c.sign(id, now, step)
		}
	}
	if c.identities.has(isWaiting) {
		return
	}

	candidates := c.candidates(req.hold)
	if candidates.has(req.helpedBy) {
		step.Resend = append(step.Resend, req.resend(c.logins))
		return
	}
	next := candidates.first(usable)
	// Only "auth-required:" promises a challenge. The rest may come from a relay
	// that has no AUTH at all.
	if next == nil || c.challenge == "" && req.hold.cause != causeAuthRequired {
		step.Deliver = append(step.Deliver, c.requests.release(req))
		return
	}
	c.sign(next, now, step)
}

// candidates lists the keys that may help a held request, in the order to try
// them. A key that the relay knows already comes before one that it does not.
func (c *Client) candidates(h *hold) identities {
	known := c.identities.where((*identity).accepted)
	// If its own key is in and still restricted, a members' relay may want another.
	mayLackMember := h.cause == causeRestricted && h.needed.has((*identity).accepted)
	switch {
	case h.exclusive && !mayLackMember:
		return h.named
	case h.cause == causeHint && known != nil:
		return slices.Concat(h.named, known)
	}
	return slices.Concat(h.named, known, c.identities)
}

// sign asks for an AUTH event, unless the challenge is yet to come.
func (c *Client) sign(id *identity, now time.Time, step *Step) {
	if c.challenge == "" {
		return
	}
	evt := NewEvent(c.relayURL, c.challenge, now)
	evt.PubKey = id.pubkey
	id.signedFor, id.signedAt, id.authID, id.waiting = c.challenge, now, evt.GetID(), true
	step.Sign = append(step.Sign, evt)
}

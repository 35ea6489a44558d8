package nip42

import "time"

// progress counts what the relay has accepted on this connection. A refused
// request is worth sending again only if it has grown since.
type progress struct{ auths, keys int }

// advance decides everything that can be decided in the present state.
func (c *Client) advance(now time.Time) Step {
	var step Step
	for _, id := range c.identities {
		if id.wantsToSign(c.challenge) {
			c.sign(id, now, &step)
		}
	}
	for _, req := range c.requests.held() {
		c.advanceRequest(req, now, &step)
	}
	return step
}

func (c *Client) advanceRequest(req *request, now time.Time, step *Step) {
	// Whatever else is accepted, a protected event needs its author.
	author := c.identities.find(req.author)
	if author != nil && !author.accepted && author.canSign(c.challenge) {
		c.sign(author, now, step)
	}
	if c.identities.anyAwaiting() {
		return
	}
	if req.helpedBy(c.progress) {
		step.Resend = append(step.Resend, req.resend(c.progress))
		return
	}

	next := c.nextIdentity(req, author)
	// With no challenge, "restricted:" may come from a relay that has no AUTH at all.
	if next == nil || c.challenge == "" && req.prefix == PrefixRestricted {
		step.Deliver = append(step.Deliver, req.refusal)
		c.requests.forget(req.id)
		return
	}
	c.sign(next, now, step)
}

// nextIdentity picks the key to try for a held request. After "auth-required:"
// an accepted key may answer a new challenge, since the relay may have dropped it.
func (c *Client) nextIdentity(req *request, author *identity) *identity {
	usable := func(id *identity) bool {
		return id.canSign(c.challenge) && (!id.accepted || req.prefix == PrefixAuthRequired)
	}
	if author != nil && usable(author) {
		return author
	}
	return c.identities.first(usable)
}

// sign asks for an AUTH event, unless the challenge is yet to come.
func (c *Client) sign(id *identity, now time.Time, step *Step) {
	if c.challenge == "" {
		return
	}
	evt := NewEvent(c.relayURL, c.challenge, now)
	evt.PubKey = id.pubkey
	id.signedFor, id.awaiting = c.challenge, evt.GetID()
	step.Sign = append(step.Sign, evt)
}

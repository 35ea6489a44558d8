package nip42

import (
	"fmt"
	"strconv"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/wire"
)

// probeKinds are asked for one at a time, because strfry rejects a filter only if it
// guards every kind in it, and its operator may guard just one.
var probeKinds = [...]int{nostr.KindGiftWrap, nostr.KindEncryptedDirectMessage}

// probes are the REQs that [Client.DrawChallenge] has sent on this connection.
type probes struct {
	sent int
	open string // the id of the one that awaits its answer
}

// DrawChallenge triggers a challenge at a relay that sends one only when it rejects
// something, as strfry does. Call it after [Client.Authenticate], on each connection.
//
// It sends up to two probes, which are REQs that name none of your keys. The first asks
// for the gift wraps of a key that nobody holds. If that brings no challenge, the second
// asks for that key's direct messages. The probes and their CLOSEs come in [Step.Resend],
// and the relay's answers to them are not delivered to you.
//
// DrawChallenge does nothing if the challenge has arrived, if the Client has no key, or
// if it has already been called on this connection.
func (c *Client) DrawChallenge() Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	var step Step
	if c.probes.sent == 0 && len(c.identities) > 0 {
		c.sendProbe(&step)
	}
	return step
}

func (c *Client) sendProbe(step *Step) {
	if c.challenge != "" || c.probes.sent == len(probeKinds) {
		return
	}
	id, kind := c.probePrefix+strconv.Itoa(c.probes.sent), probeKinds[c.probes.sent]
	c.probes = probes{sent: c.probes.sent + 1, open: id}
	filter := fmt.Appendf(nil, `{"kinds":[%d],"authors":[%q]}`, kind, keys.Zero)
	step.Resend = append(step.Resend, wire.Build("REQ", wire.Quote(id), filter))
}

// isProbe needs no lock, so that an EVENT is passed on without one.
func (c *Client) isProbe(id []byte) bool {
	return c.probePrefix != "" && len(id) == len(c.probePrefix)+1 && string(id[:len(c.probePrefix)]) == c.probePrefix
}

func (c *Client) receivedForProbe(label, id []byte) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	var step Step
	wasServed := string(label) == "EOSE"
	if string(id) != c.probes.open || !wasServed && string(label) != "CLOSED" {
		return step
	}
	if wasServed {
		step.Resend = append(step.Resend, wire.Build("CLOSE", wire.Quote(c.probes.open)))
	}
	c.probes.open = ""
	c.sendProbe(&step)
	return step
}

package nip42

import (
	"fmt"
	"strconv"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/wire"
)

// lureKinds are asked for one at a time, because strfry refuses a filter only if it
// guards every kind in it, and its operator may guard just one.
var lureKinds = [...]int{nostr.KindGiftWrap, nostr.KindEncryptedDirectMessage}

// lures are the REQs that [Client.DrawChallenge] has sent on this connection.
type lures struct {
	sent int
	open string // the id of the one that awaits its answer
}

// DrawChallenge gets a challenge out of a relay that sends one only when it refuses
// something, as strfry does. Call it after [Client.Authenticate], on each connection.
//
// It asks for the gift wraps of a key that nobody holds and, if that brings no
// challenge, for its direct messages. These REQs name none of your keys. They and
// their CLOSEs come in [Step.Resend], and no EVENT, EOSE or CLOSED that answers
// them is delivered. It does nothing if the challenge has come, if the Client has no
// key, or if it has been called on this connection.
func (c *Client) DrawChallenge() Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	var step Step
	if c.lures.sent == 0 && len(c.identities) > 0 {
		c.sendLure(&step)
	}
	return step
}

func (c *Client) sendLure(step *Step) {
	if c.challenge != "" || c.lures.sent == len(lureKinds) {
		return
	}
	id, kind := c.lurePrefix+strconv.Itoa(c.lures.sent), lureKinds[c.lures.sent]
	c.lures = lures{sent: c.lures.sent + 1, open: id}
	filter := fmt.Appendf(nil, `{"kinds":[%d],"authors":[%q]}`, kind, keys.Zero)
	step.Resend = append(step.Resend, wire.Build("REQ", wire.Quote(id), filter))
}

// isLure needs no lock, so that an EVENT is passed on without one.
func (c *Client) isLure(id []byte) bool {
	return c.lurePrefix != "" && len(id) == len(c.lurePrefix)+1 && string(id[:len(c.lurePrefix)]) == c.lurePrefix
}

func (c *Client) receivedForLure(label, id []byte) Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	var step Step
	wasServed := string(label) == "EOSE"
	if string(id) != c.lures.open || !wasServed && string(label) != "CLOSED" {
		return step
	}
	if wasServed {
		step.Resend = append(step.Resend, wire.Build("CLOSE", wire.Quote(c.lures.open)))
	}
	c.lures.open = ""
	c.sendLure(&step)
	return step
}

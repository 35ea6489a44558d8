// Package client is the example client: a WebSocket joined to a nip42.Client.
// That join is conn.go, the file to copy.
package client

import (
	"context"
	"errors"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

// maxPatience is how long a relay gets to send a challenge, or to answer an AUTH.
const maxPatience = 3 * time.Second

// A Signer is a key that a connection may authenticate as.
type Signer struct {
	PubKey string
	Sign   func(*nostr.Event) error
}

// A Conn is a connection to a relay, for one request at a time.
type Conn struct {
	socket  *socket
	auth    *nip42.Client
	signers map[string]Signer
	inbox   [][]byte
	giveUp  <-chan time.Time // nil unless auth is waiting for the relay
	logins  logins
	lastID  int
}

// Dial connects. The signers are used only if the relay asks, or by Authenticate.
func Dial(ctx context.Context, relayURL string, signers ...Signer) (*Conn, error) {
	auth, err := nip42.NewClient(relayURL)
	if err != nil {
		return nil, err
	}
	c := &Conn{auth: auth, signers: map[string]Signer{}}
	for _, signer := range signers {
		if err := auth.AddKey(signer.PubKey); err != nil {
			return nil, err
		}
		c.signers[signer.PubKey] = signer
	}
	if c.socket, err = dialSocket(ctx, relayURL); err != nil {
		return nil, err
	}
	return c, nil
}

// Close ends the connection.
func (c *Conn) Close() { c.socket.close() }

// Send writes one message.
func (c *Conn) Send(ctx context.Context, msg []byte) error {
	c.auth.Sent(msg)
	return c.socket.write(ctx, msg)
}

// Receive returns the next message. On the way it answers "auth-required:", so a
// refusal comes out only if authenticating did not help.
func (c *Conn) Receive(ctx context.Context) ([]byte, error) {
	for len(c.inbox) == 0 {
		err := c.waitOnce(ctx)
		if err != nil && ctx.Err() == nil {
			// The connection has ended. A refusal that was held back says more than err.
			c.inbox = append(c.inbox, c.auth.Reset().Deliver...)
		}
		if err != nil && len(c.inbox) == 0 {
			return nil, err
		}
	}
	msg := c.inbox[0]
	c.inbox = c.inbox[1:]
	return msg, nil
}

// waitOnce handles the relay's next message, or its silence.
func (c *Conn) waitOnce(ctx context.Context) error {
	if !c.auth.Authenticating() {
		c.giveUp = nil
	} else if c.giveUp == nil {
		c.giveUp = time.After(patience(ctx))
	}

	select {
	case msg, open := <-c.socket.messages:
		if !open {
			return c.socket.err
		}
		c.socket.took(msg)
		c.logins.observe(msg)
		return c.follow(ctx, c.auth.Received(msg, time.Now()))
	case <-c.giveUp:
		c.giveUp = nil
		return c.follow(ctx, c.auth.StopWaiting())
	case <-ctx.Done():
		return ctx.Err()
	}
}

// patience leaves time before the deadline for a request to be sent again.
func patience(ctx context.Context) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return min(maxPatience, time.Until(deadline)/2)
	}
	return maxPatience
}

func (c *Conn) follow(ctx context.Context, step nip42.Step) error {
	c.inbox = append(c.inbox, step.Deliver...)
	for _, unsigned := range step.Sign {
		if err := c.answer(ctx, unsigned); err != nil {
			return err
		}
	}
	for _, msg := range step.Resend {
		if err := c.Send(ctx, msg); err != nil {
			return err
		}
	}
	return nil
}

func (c *Conn) answer(ctx context.Context, unsigned nostr.Event) error {
	evt := unsigned
	evt.CreatedAt = nostr.Now() // an earlier signer may have taken minutes
	err := c.signers[evt.PubKey].Sign(&evt)
	c.giveUp = nil // the relay's time starts afresh, however long the signer took
	if err != nil || evt.PubKey != unsigned.PubKey {
		// The signer's own error may quote its key.
		c.logins.failure = errors.New("the signer failed, or used another key")
		return c.follow(ctx, c.auth.Decline(unsigned, time.Now()))
	}
	c.logins.sent(evt)
	return c.Send(ctx, nip42.AuthAnswer(evt))
}

// Package client is the example client: a WebSocket joined to a nip42.Client.
// That join is conn.go, the file to copy.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

const maxMessageBytes = 32 << 20

// A Signer is a key that a connection may authenticate as.
type Signer struct {
	PubKey string
	Sign   func(*nostr.Event) error
}

// A Conn is a connection to a relay, for one request at a time.
type Conn struct {
	socket  *websocket.Conn
	auth    *nip42.Client
	signers map[string]Signer
	inbox   [][]byte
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
	if c.socket, _, err = websocket.Dial(ctx, relayURL, nil); err != nil {
		return nil, err
	}
	c.socket.SetReadLimit(maxMessageBytes)
	return c, nil
}

// Close ends the connection.
func (c *Conn) Close() { c.socket.Close(websocket.StatusNormalClosure, "") }

// Send writes one message.
func (c *Conn) Send(ctx context.Context, msg []byte) error {
	c.auth.Sent(msg)
	return c.socket.Write(ctx, websocket.MessageText, msg)
}

// Receive returns the next message. On the way it answers "auth-required:", so a
// refusal comes out only if authenticating did not help.
func (c *Conn) Receive(ctx context.Context) ([]byte, error) {
	for len(c.inbox) == 0 {
		if err := c.readOnce(ctx); err != nil {
			// A refusal that was still held back says more than a timeout does.
			if c.inbox = append(c.inbox, c.auth.Reset().Deliver...); len(c.inbox) == 0 {
				return nil, err
			}
		}
	}
	msg := c.inbox[0]
	c.inbox = c.inbox[1:]
	return msg, nil
}

func (c *Conn) readOnce(ctx context.Context) error {
	_, msg, err := c.socket.Read(ctx)
	if err != nil {
		return err
	}
	return c.follow(ctx, c.auth.Received(msg, time.Now()))
}

func (c *Conn) follow(ctx context.Context, step nip42.Step) error {
	c.inbox = append(c.inbox, step.Deliver...)
	for _, evt := range step.Sign {
		if err := c.signers[evt.PubKey].Sign(&evt); err != nil {
			return errors.New("the signer failed") // its own error may quote the key
		}
		if err := c.Send(ctx, nip42.AuthAnswer(evt)); err != nil {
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

// Authenticate logs every signer in now, as a reader of restricted events must.
func (c *Conn) Authenticate(ctx context.Context) error {
	if err := c.follow(ctx, c.auth.Authenticate(time.Now())); err != nil {
		return err
	}
	var refusal error
	for c.auth.Authenticating() || len(c.inbox) > 0 {
		reply, err := c.receiveReply(ctx)
		if err != nil {
			return fmt.Errorf("waiting to authenticate: %w", err)
		}
		if reply.label == "OK" && reply.refusal != nil {
			refusal = reply.refusal
		}
	}
	if len(c.auth.PubKeys()) < len(c.signers) {
		return cmp.Or(refusal, errors.New("the relay did not accept every key"))
	}
	return nil
}

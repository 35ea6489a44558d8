//go:build go1.25

package relayconn_test

import (
	"context"
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

const (
	relayURL  = "wss://relay.example"
	challenge = `["AUTH","c"]`
)

var (
	notes               = nostr.Filter{Kinds: []int{1}}
	first, second, last = note("first"), note("second"), note("last")
)

func note(content string) *nostr.Event { return kit.Alice.Sign(nostr.Event{Kind: 1, Content: content}) }

// inBubble runs a test on a fake clock. It fails if a goroutine hangs or is left.
func inBubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

// A peer is a Conn's socket, with the test as the relay.
type peer struct {
	*relayconn.Conn
	t        *testing.T
	detach   context.CancelFunc
	toConn   chan []byte
	fromConn chan []byte
}

func newPeer(t *testing.T, room int, signers ...nostr.Signer) *peer {
	return newWrappedPeer(t, room, func(p *peer) relayconn.Socket { return p }, signers...)
}

func newWrappedPeer(t *testing.T, room int, wrap func(*peer) relayconn.Socket, signers ...nostr.Signer) *peer {
	ctx, detach := context.WithCancel(t.Context())
	p := &peer{t: t, detach: detach, toConn: make(chan []byte), fromConn: make(chan []byte, room)}
	p.Conn = kit.Must(relayconn.Attach(ctx, wrap(p), relayURL, signers...))
	return p
}

// attach returns a peer whose time to speak first has passed.
func attach(t *testing.T, signers ...nostr.Signer) *peer {
	p := newPeer(t, 1000, signers...)
	wait(time.Second)
	return p
}

func (p *peer) ReadMessage(ctx context.Context, buf io.Writer) error {
	select {
	case msg, open := <-p.toConn:
		if !open {
			return io.EOF
		}
		_, err := buf.Write(msg)
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *peer) WriteMessage(ctx context.Context, msg []byte) error {
	select {
	case p.fromConn <- msg:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *peer) say(format string, args ...any) {
	p.toConn <- fmt.Appendf(nil, format, args...)
	synctest.Wait()
}

func (p *peer) hangUp() {
	close(p.toConn)
	synctest.Wait()
}

func (p *peer) serve(id string, events ...*nostr.Event) {
	for _, evt := range events {
		p.say(`["EVENT",%q,%s]`, id, evt)
	}
}

func (p *peer) eose(id string)           { p.say(`["EOSE",%q]`, id) }
func (p *peer) closed(id, reason string) { p.say(`["CLOSED",%q,%s]`, id, wire.Quote(reason)) }
func (p *peer) accept(id string)         { p.say(`["OK",%q,true,""]`, id) }
func (p *peer) reject(id, reason string) { p.say(`["OK",%q,false,%s]`, id, wire.Quote(reason)) }

// hear takes the Conn's next message, and returns its subscription's or event's id.
func (p *peer) hear(label string) string {
	p.t.Helper()
	synctest.Wait()
	select {
	case msg := <-p.fromConn:
		require.Equal(p.t, label, wire.Split(msg).Label(), "%s", msg)
		return subjectOf(msg)
	default:
		require.FailNow(p.t, "the Conn sent no "+label)
		return ""
	}
}

func subjectOf(msg []byte) string {
	if evt, ok := wire.Split(msg).Event(1); ok {
		return evt.ID
	}
	id, _ := wire.Split(msg).Text(1)
	return id
}

func (p *peer) hearNothing() {
	p.t.Helper()
	synctest.Wait()
	select {
	case msg := <-p.fromConn:
		require.FailNow(p.t, "the Conn sent "+string(msg))
	default:
	}
}

func wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// A call runs beside the test.
type call struct {
	t      *testing.T
	cancel context.CancelFunc
	done   chan struct{}
	events []*nostr.Event
	live   func(func(*nostr.Event, error) bool)
	err    error
}

func (p *peer) start(run func(context.Context, *call)) *call {
	ctx, cancel := context.WithCancel(context.Background())
	c := &call{t: p.t, cancel: cancel, done: make(chan struct{})}
	go func() {
		defer close(c.done)
		run(ctx, c)
	}()
	synctest.Wait()
	return c
}

func (p *peer) login() *call {
	return p.start(func(ctx context.Context, c *call) { c.err = p.Login(ctx) })
}

func (p *peer) publish(evt *nostr.Event) *call {
	return p.start(func(ctx context.Context, c *call) { c.err = p.Publish(ctx, *evt) })
}

func (p *peer) fetch(filters ...nostr.Filter) *call {
	return p.start(func(ctx context.Context, c *call) { c.events, c.err = p.Fetch(ctx, filters...) })
}

func (p *peer) subscribe(filters ...nostr.Filter) *call {
	return p.start(func(ctx context.Context, c *call) { c.events, c.live, c.err = p.Subscribe(ctx, filters...) })
}

// subscribed returns a subscription that has no stored events.
func (p *peer) subscribed(filters ...nostr.Filter) (sub *call, id string) {
	sub, id = p.subscribe(filters...), p.hear("REQ")
	p.eose(id)
	require.NoError(p.t, sub.result())
	return sub, id
}

func (p *peer) authenticate() {
	p.say(challenge)
	login := p.login()
	p.accept(p.hear("AUTH"))
	require.NoError(p.t, login.result())
}

func (c *call) returned() bool {
	synctest.Wait()
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

func (c *call) result() error {
	c.t.Helper()
	require.True(c.t, c.returned(), "the call has not returned")
	return c.err
}

// rest reads a subscription to its end.
func (c *call) rest() (events []*nostr.Event, last error) {
	for evt, err := range c.live {
		require.NoError(c.t, last, "a value came after the error")
		last = err
		if err == nil {
			events = append(events, evt)
		}
	}
	return events, last
}

func signerOf(key kit.Key) nostr.Signer { return kit.Must(nip42.NewSigner(key.Secret)) }

// A person is a signer who takes a while, and may then do something else than sign.
type person struct {
	nostr.Signer
	delay   time.Duration
	instead func(*nostr.Event) error
}

func (p person) SignEvent(ctx context.Context, evt *nostr.Event) error {
	select {
	case <-time.After(p.delay):
	case <-ctx.Done():
		return ctx.Err()
	}
	if p.instead != nil {
		return p.instead(evt)
	}
	return p.Signer.SignEvent(ctx, evt)
}

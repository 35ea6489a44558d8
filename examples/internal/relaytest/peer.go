package relaytest

import (
	"context"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

// A Relay runs on loopback, with a clock that starts at kit.Now and stands still.
type Relay struct {
	*relay.Relay
	t       testing.TB
	elapsed atomic.Int64
}

// Start runs a relay until the test ends.
func Start(t testing.TB, cfg relay.Config) *Relay {
	r := &Relay{t: t}
	cfg.Addr = "127.0.0.1:0"
	cfg.Now = func() time.Time { return kit.Now.Add(time.Duration(r.elapsed.Load())) }
	r.Relay = kit.Must(relay.Start(cfg))
	t.Cleanup(r.Close)
	return r
}

// A Peer speaks the protocol by hand.
type Peer struct {
	t         testing.TB
	url       string
	Ctx       context.Context
	Socket    *websocket.Conn
	Challenge string
}

// Dial connects to the relay's URL with a suffix, and reads nothing.
func (r *Relay) Dial(suffix string) *Peer { return dial(r.t, r.URL()+suffix) }

func dial(t testing.TB, url string) *Peer {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute) // only so that a hang fails
	socket, _, err := websocket.Dial(ctx, url, nil)
	require.NoError(t, err)
	socket.SetReadLimit(-1)
	t.Cleanup(func() {
		cancel()
		_ = socket.CloseNow()
	})
	return &Peer{t: t, url: url, Ctx: ctx, Socket: socket}
}

// Connect reads the challenge, and logs the keys in.
func (r *Relay) Connect(keys ...kit.Key) *Peer {
	p := Connect(r.t, r.URL())
	p.Authenticate(keys...)
	return p
}

// Connect dials a relay at any URL, and reads the challenge.
func Connect(t testing.TB, url string) *Peer {
	p := dial(t, url)
	first := p.Receive()
	require.Equal(t, "AUTH", first.Text(0))
	p.Challenge = first.Text(1)
	return p
}

// Authenticate fails the test if any key is rejected.
func (p *Peer) Authenticate(keys ...kit.Key) {
	for _, key := range keys {
		require.Empty(p.t, p.Auth(key.Sign(nip42.NewEvent(p.url, p.Challenge, kit.Now))))
	}
}

// A Message is the elements of what a relay sent.
type Message []json.RawMessage

// Text returns element i, or "" if it is no string.
func (m Message) Text(i int) (s string) {
	if i >= len(m) || json.Unmarshal(m[i], &s) != nil {
		return ""
	}
	return s
}

// Event returns the event of an EVENT.
func (m Message) Event() (evt nostr.Event) {
	if err := json.Unmarshal(m[2], &evt); err != nil {
		panic(err)
	}
	return evt
}

// Send writes a message.
func (p *Peer) Send(format string, args ...any) {
	require.NoError(p.t, p.Socket.Write(p.Ctx, websocket.MessageText, fmt.Appendf(nil, format, args...)))
}

// ReceiveRaw reads the next message.
func (p *Peer) ReceiveRaw() []byte {
	_, raw, err := p.Socket.Read(p.Ctx)
	require.NoError(p.t, err)
	return raw
}

// Receive reads the next message that is not the same challenge again.
func (p *Peer) Receive() (m Message) {
	require.NoError(p.t, json.Unmarshal(p.ReceiveRaw(), &m))
	if m.Text(0) == "AUTH" && m.Text(1) == p.Challenge {
		return p.Receive()
	}
	return m
}

// Rejection reads an OK, and returns the prefix of its reason, or "" if it accepts.
func (p *Peer) Rejection(eventID string) nip42.Prefix {
	m := p.Receive()
	require.Equal(p.t, []string{"OK", eventID}, []string{m.Text(0), m.Text(1)})
	prefix := nip42.PrefixOf(m.Text(3))
	require.Equal(p.t, prefix == "", string(m[2]) == "true")
	return prefix
}

// Auth sends an AUTH event, and returns its Rejection.
func (p *Peer) Auth(evt *nostr.Event) nip42.Prefix {
	p.Send(`["AUTH",%s]`, evt)
	return p.Rejection(evt.ID)
}

// Publish sends an event, and returns its Rejection.
func (p *Peer) Publish(evt *nostr.Event) nip42.Prefix {
	p.Send(`["EVENT",%s]`, evt)
	return p.Rejection(evt.ID)
}

// MustPublish fails the test if any event is rejected.
func (p *Peer) MustPublish(events ...*nostr.Event) {
	for _, evt := range events {
		require.Empty(p.t, p.Publish(evt))
	}
}

// Answer reads up to the end of a REQ or a COUNT: the content of each event, then
// "EOSE", the count, or the prefix of a CLOSED.
func (p *Peer) Answer() (lines []string) {
	for {
		switch m := p.Receive(); m.Text(0) {
		case "EVENT":
			lines = append(lines, m.Event().Content)
		case "COUNT":
			return append(lines, string(m[2]))
		case "CLOSED":
			return append(lines, string(nip42.PrefixOf(m.Text(2))))
		default:
			return append(lines, m.Text(0))
		}
	}
}

// Req opens the subscription "sub", and returns its Answer.
func (p *Peer) Req(filters string) []string {
	p.Send(`["REQ","sub",%s]`, filters)
	return p.Answer()
}

// Count sends a COUNT, and returns its Answer.
func (p *Peer) Count(filters string) []string {
	p.Send(`["COUNT","count",%s]`, filters)
	return p.Answer()
}

// Live returns the content of the events that have been delivered by now.
func (p *Peer) Live() []string {
	lines := p.Count(`{"ids":[]}`)
	return lines[:len(lines)-1]
}

// ByAlice returns an event dated some seconds after kit.Now.
func ByAlice(kind int, offset int64, content string, tags ...nostr.Tag) *nostr.Event {
	return kit.Alice.Sign(nostr.Event{Kind: kind, CreatedAt: nostr.Timestamp(kit.Now.Unix() + offset), Content: content, Tags: tags})
}

package relay_test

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

// A testRelay runs on loopback, with a clock that starts at kit.Now and stands still.
type testRelay struct {
	*relay.Relay
	t       *testing.T
	elapsed atomic.Int64
}

func start(t *testing.T, cfg relay.Config) *testRelay {
	r := &testRelay{t: t}
	cfg.Addr = "127.0.0.1:0"
	cfg.Now = func() time.Time { return kit.Now.Add(time.Duration(r.elapsed.Load())) }
	r.Relay = kit.Must(relay.Start(cfg))
	t.Cleanup(r.Close)
	return r
}

// A peer speaks the protocol by hand.
type peer struct {
	t         *testing.T
	ctx       context.Context
	socket    *websocket.Conn
	challenge string
}

func (r *testRelay) dial(suffix string) *peer {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute) // only so that a hang fails
	socket, _, err := websocket.Dial(ctx, r.URL()+suffix, nil)
	require.NoError(r.t, err)
	socket.SetReadLimit(-1)
	r.t.Cleanup(func() {
		cancel()
		_ = socket.CloseNow()
	})
	return &peer{t: r.t, ctx: ctx, socket: socket}
}

func (r *testRelay) connect(keys ...kit.Key) *peer {
	p := r.dial("")
	first := p.receive()
	require.Equal(r.t, "AUTH", first.text(0))
	p.challenge = first.text(1)
	for _, key := range keys {
		require.Empty(r.t, p.auth(key.Sign(nip42.NewEvent(r.URL(), p.challenge, kit.Now))))
	}
	return p
}

type message []json.RawMessage

func (m message) text(i int) (s string) {
	if i >= len(m) || json.Unmarshal(m[i], &s) != nil {
		return ""
	}
	return s
}

func (m message) event() (evt nostr.Event) {
	if err := json.Unmarshal(m[2], &evt); err != nil {
		panic(err)
	}
	return evt
}

func (p *peer) send(format string, args ...any) {
	require.NoError(p.t, p.socket.Write(p.ctx, websocket.MessageText, fmt.Appendf(nil, format, args...)))
}

func (p *peer) receiveRaw() []byte {
	_, raw, err := p.socket.Read(p.ctx)
	require.NoError(p.t, err)
	return raw
}

func (p *peer) receive() (m message) {
	require.NoError(p.t, json.Unmarshal(p.receiveRaw(), &m))
	return m
}

// refusal reads an OK, and returns the prefix of its reason, or "" if it accepts.
func (p *peer) refusal(eventID string) nip42.Prefix {
	m := p.receive()
	require.Equal(p.t, []string{"OK", eventID}, []string{m.text(0), m.text(1)})
	prefix := nip42.PrefixOf(m.text(3))
	require.Equal(p.t, prefix == "", string(m[2]) == "true")
	return prefix
}

func (p *peer) auth(evt *nostr.Event) nip42.Prefix {
	p.send(`["AUTH",%s]`, evt)
	return p.refusal(evt.ID)
}

func (p *peer) publish(evt *nostr.Event) nip42.Prefix {
	p.send(`["EVENT",%s]`, evt)
	return p.refusal(evt.ID)
}

func (p *peer) mustPublish(events ...*nostr.Event) {
	for _, evt := range events {
		require.Empty(p.t, p.publish(evt))
	}
}

// answer reads up to the end of a REQ or a COUNT: the content of each event, then
// "EOSE", the count, or the prefix of a CLOSED.
func (p *peer) answer() (lines []string) {
	for {
		switch m := p.receive(); m.text(0) {
		case "EVENT":
			lines = append(lines, m.event().Content)
		case "COUNT":
			return append(lines, string(m[2]))
		case "CLOSED":
			return append(lines, string(nip42.PrefixOf(m.text(2))))
		default:
			return append(lines, m.text(0))
		}
	}
}

func (p *peer) req(filters string) []string {
	p.send(`["REQ","sub",%s]`, filters)
	return p.answer()
}

func (p *peer) count(filters string) []string {
	p.send(`["COUNT","count",%s]`, filters)
	return p.answer()
}

// live returns the content of the events that have been delivered by now.
func (p *peer) live() []string {
	lines := p.count(`{"ids":[]}`)
	return lines[:len(lines)-1]
}

// byAlice returns an event dated some seconds after kit.Now.
func byAlice(kind int, offset int64, content string, tags ...nostr.Tag) *nostr.Event {
	return kit.Alice.Sign(nostr.Event{Kind: kind, CreatedAt: nostr.Timestamp(kit.Now.Unix() + offset), Content: content, Tags: tags})
}

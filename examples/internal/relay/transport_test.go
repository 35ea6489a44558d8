package relay_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func TestKindsOfEvents(t *testing.T) {
	r := start(t, relay.Config{})
	p, watcher := r.connect(), r.connect()
	watcher.req(`{"kinds":[1,20001]}`)
	a, b := nostr.Tag{"d", "a"}, nostr.Tag{"d", "b"}
	p.mustPublish(public, public, byAlice(20001, 0, "ephemeral"),
		byAlice(0, 1, "old profile", a), byAlice(0, 2, "profile", b),
		byAlice(30000, 3, "old a", a), byAlice(30000, 4, "b", b), byAlice(30000, 5, "a", a))
	assert.Equal(t, nip42.PrefixDuplicate, p.publish(byAlice(0, 1, "older profile")))
	assert.Equal(t, []string{"public", "ephemeral"}, watcher.live())
	assert.Equal(t, []string{"a", "b", "profile", "public", "EOSE"}, p.req(`{}`))
	assert.Equal(t, []string{"a", "profile", "EOSE"}, p.req(`{"limit":1},{"kinds":[0]},{"#d":["a"]}`))

	ties := []*nostr.Event{byAlice(3, 0, "x"), byAlice(3, 0, "y")}
	slices.SortFunc(ties, func(a, b *nostr.Event) int { return strings.Compare(b.ID, a.ID) })
	r.connect().mustPublish(ties...)
	assert.Equal(t, []string{ties[1].Content, "EOSE"}, r.connect().req(`{"kinds":[3]}`), "the lower id wins")
}

func TestClose(t *testing.T) {
	p := start(t, relay.Config{}).connect()
	p.req(`{}`)
	p.send(`["CLOSE","sub"]`)
	p.mustPublish(public)
	assert.Empty(t, p.live())
}

func TestMalformedMessages(t *testing.T) {
	p := start(t, relay.Config{}).connect()
	for _, msg := range []string{``, `{}`, `[]`, `[7]`, `["WHAT"]`, `["REQ"]`, `["REQ",null,{}]`, `["CLOSE",7]`, `["EVENT",`} {
		p.send("%s", msg)
		assert.Equal(t, []string{"NOTICE"}, p.answer(), msg)
	}
	for _, filters := range []string{`null`, `[]`, `{"kinds":["1"]}`, `{"limit":-1}`, `{},7`} {
		assert.Equal(t, []string{"invalid"}, p.req(filters), filters)
	}
	p.send(`[ "EVENT" , {"seen_on":["x"],%s ]`, public.String()[1:])
	assert.Empty(t, p.refusal(public.ID))
}

func TestSubscriptionIDsStayText(t *testing.T) {
	const id = "\"],\\\n"
	p := start(t, relay.Config{}).connect()
	p.mustPublish(public)
	p.send(`["REQ",%s,{}]`, kit.Quote(id))
	p.send(`["COUNT",%s,{}]`, kit.Quote(id))
	p.send(`["REQ",%s]`, kit.Quote(id))
	for _, label := range []string{"EVENT", "EOSE", "COUNT", "CLOSED"} {
		m := p.receive()
		assert.Equal(t, []string{label, id}, []string{m.text(0), m.text(1)})
	}
}

func TestRequestLimits(t *testing.T) {
	p := start(t, relay.Config{}).connect()
	list := func(item string, count int) string { return strings.Repeat(item+",", count-1) + item }
	for extra, want := range []string{"EOSE", "invalid"} {
		assert.Equal(t, []string{want}, p.req(list(`{}`, 16+extra)))
		assert.Equal(t, []string{want}, p.req(`{"kinds":[`+list("1", 1000)+`]},{"#t":[`+list(`"t"`, 1000+extra)+`]}`))
		p.send(`["REQ","%s",{}]`, strings.Repeat("é", 64+extra))
		assert.Equal(t, []string{want}, p.answer())
	}
	for i := range 30 {
		p.send(`["REQ","%d",{}]`, i)
		p.answer()
	}
	assert.Equal(t, []string{"EOSE"}, p.req(`{}`), "the 32nd")
	assert.Equal(t, []string{"EOSE"}, p.req(`{}`), "in place of the 32nd")
	p.send(`["REQ","33rd",{}]`)
	assert.Equal(t, []string{"rate-limited"}, p.answer())
}

func TestMessageSizeLimit(t *testing.T) {
	p := start(t, relay.Config{}).connect()
	largest := "{}" + strings.Repeat(" ", 1<<20-len(`["REQ","sub",{}]`))
	assert.Equal(t, []string{"EOSE"}, p.req(largest))
	p.send(`["REQ","sub",%s ]`, largest)
	_, _, err := p.socket.Read(p.ctx)
	assert.Equal(t, websocket.StatusMessageTooBig, websocket.CloseStatus(err))
}

func TestASlowReaderStallsNobody(t *testing.T) {
	const rounds = 64 // of a megabyte: past the backlog, and the kernel's buffers
	r := start(t, relay.Config{})
	slow, quick, author := r.connect(), r.connect(), r.connect()
	slow.req(`{}`)
	quick.req(`{}`)
	large := byAlice(20001, 0, strings.Repeat("a", 1_000_000))
	for range rounds {
		author.mustPublish(large)
		require.Greater(t, len(quick.receiveRaw()), 1_000_000)
	}
	for received := 0; ; received++ {
		require.Less(t, received, rounds, "the slow reader was not dropped")
		if _, _, err := slow.socket.Read(slow.ctx); err != nil {
			require.NoError(t, slow.ctx.Err())
			return
		}
	}
}

func TestShutdown(t *testing.T) {
	r := &testRelay{t: t, Relay: kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))}
	polite := r.connect()
	r.connect() // never answers the goodbye
	status := make(chan websocket.StatusCode)
	go func() {
		_, _, err := polite.socket.Read(polite.ctx)
		status <- websocket.CloseStatus(err)
	}()
	r.Close()
	assert.Equal(t, websocket.StatusGoingAway, <-status)
}

func TestRelayInformation(t *testing.T) {
	r := start(t, relay.Config{NIP41: true, Members: []string{kit.Alice.Public}})
	req := kit.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, "http"+r.URL()[2:], nil))
	req.Header.Set("Accept", "application/nostr+json")
	resp := kit.Must(http.DefaultClient.Do(req))
	defer resp.Body.Close()

	var info struct {
		NIPs       []int `json:"supported_nips"`
		Limitation json.RawMessage
	}
	require.NoError(t, json.NewDecoder(resp.Body).Decode(&info))
	assert.Equal(t, []int{1, 11, 42, 45, 70}, info.NIPs)
	assert.JSONEq(t, `{"max_message_length":1048576,"max_subscriptions":32,"max_subid_length":64,"max_limit":500,"restricted_writes":true}`,
		string(info.Limitation))
	assert.Equal(t, "*", resp.Header.Get("Access-Control-Allow-Origin"))
}

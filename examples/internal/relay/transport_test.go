package relay_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

var public = relaytest.ByAlice(1, 0, "public")

func TestAccess(t *testing.T) { relaytest.Run(t, relaytest.Start) }

func TestClose(t *testing.T) {
	p := relaytest.Start(t, relay.Config{}).Connect()
	p.Req(`{}`)
	p.Send(`["CLOSE","sub"]`)
	p.MustPublish(public)
	assert.Empty(t, p.Live())
}

func TestMalformedMessages(t *testing.T) {
	p := relaytest.Start(t, relay.Config{}).Connect()
	for _, msg := range []string{``, `{}`, `[]`, `[7]`, `["WHAT"]`, `["REQ"]`, `["REQ",null,{}]`, `["CLOSE",7]`, `["EVENT",`} {
		p.Send("%s", msg)
		assert.Equal(t, []string{"NOTICE"}, p.Answer(), msg)
	}
	for _, filters := range []string{`null`, `[]`, `{"kinds":["1"]}`, `{"limit":-1}`, `{},7`} {
		assert.Equal(t, []string{"invalid"}, p.Req(filters), filters)
	}
	p.Send(`[ "EVENT" , {"seen_on":["x"],%s ]`, public.String()[1:])
	assert.Empty(t, p.Rejection(public.ID))
}

func TestSubscriptionIDsStayText(t *testing.T) {
	const id = "\"],\\\n"
	p := relaytest.Start(t, relay.Config{}).Connect()
	p.MustPublish(public)
	p.Send(`["REQ",%s,{}]`, kit.Quote(id))
	p.Send(`["COUNT",%s,{}]`, kit.Quote(id))
	p.Send(`["REQ",%s]`, kit.Quote(id))
	for _, label := range []string{"EVENT", "EOSE", "COUNT", "CLOSED"} {
		m := p.Receive()
		assert.Equal(t, []string{label, id}, []string{m.Text(0), m.Text(1)})
	}
}

func TestRequestLimits(t *testing.T) {
	p := relaytest.Start(t, relay.Config{}).Connect()
	list := func(item string, count int) string { return strings.Repeat(item+",", count-1) + item }
	for extra, want := range []string{"EOSE", "invalid"} {
		assert.Equal(t, []string{want}, p.Req(list(`{}`, 16+extra)))
		assert.Equal(t, []string{want}, p.Req(`{"kinds":[`+list("1", 1000)+`]},{"#t":[`+list(`"t"`, 1000+extra)+`]}`))
		p.Send(`["REQ","%s",{}]`, strings.Repeat("é", 64+extra))
		assert.Equal(t, []string{want}, p.Answer())
	}
	for i := range 30 {
		p.Send(`["REQ","%d",{}]`, i)
		p.Answer()
	}
	assert.Equal(t, []string{"EOSE"}, p.Req(`{}`), "the 32nd")
	assert.Equal(t, []string{"EOSE"}, p.Req(`{}`), "in place of the 32nd")
	p.Send(`["REQ","33rd",{}]`)
	assert.Equal(t, []string{"rate-limited"}, p.Answer())
}

func TestInputThatWouldTakeFarMoreMemoryThanItsSize(t *testing.T) {
	p := relaytest.Start(t, relay.Config{}).Connect()
	emptyLists := func(count int) (filter string) {
		var lists strings.Builder
		for i := range count {
			fmt.Fprintf(&lists, `,"#%d":[]`, i)
		}
		return `{"authors":[]` + lists.String() + `}`
	}
	assert.Equal(t, []string{"EOSE"}, p.Req(emptyLists(255)))
	assert.Equal(t, []string{"invalid"}, p.Req(emptyLists(256)))
	assert.Equal(t, []string{"EOSE"}, p.Req(`{"#t":["\"`+strings.Repeat("[,", 5000)+`\\"]}`), "text is not counted")
	p.MustPublish(relaytest.ByAlice(1, 0, "", slices.Repeat(nostr.Tags{{"t", "a"}}, 33_000)...))

	for name, msg := range map[string]string{
		"empty lists":    `["REQ","sub",` + emptyLists(60_000) + `]`,
		"one list again": `["COUNT","sub",{"authors":[]` + strings.Repeat(`,"#t":[]`, 120_000) + `}]`,
		"empty ids":      `["REQ","sub",{"ids":[""` + strings.Repeat(`,""`, 330_000) + `]}]`,
		"filters":        `["REQ","sub"` + strings.Repeat(`,0`, 500_000) + `]`,
		"empty tags":     `["EVENT",{"id":"sub","tags":[[]` + strings.Repeat(`,[]`, 330_000) + `]}]`,
		"empty elements": `["AUTH",{"id":"sub","tags":[[""` + strings.Repeat(`,""`, 330_000) + `]]}]`,
	} {
		var answer relaytest.Message
		raw := []byte(msg)
		allocated := kit.AllocatedBytes(func() {
			require.NoError(t, p.Socket.Write(p.Ctx, websocket.MessageText, raw))
			answer = p.Receive()
		})
		assert.Equal(t, "sub", answer.Text(1), name)
		assert.Equal(t, nip42.PrefixInvalid, nip42.PrefixOf(answer.Text(len(answer)-1)), name)
		assert.Less(t, allocated, uint64(10*len(msg)), name)
	}
}

func TestMessageSizeLimit(t *testing.T) {
	p := relaytest.Start(t, relay.Config{}).Connect()
	largest := "{}" + strings.Repeat(" ", 1<<20-len(`["REQ","sub",{}]`))
	assert.Equal(t, []string{"EOSE"}, p.Req(largest))
	p.Send(`["REQ","sub",%s ]`, largest)
	_, _, err := p.Socket.Read(p.Ctx)
	assert.Equal(t, websocket.StatusMessageTooBig, websocket.CloseStatus(err))
}

func TestASlowReaderStallsNobody(t *testing.T) {
	const rounds = 64 // of a megabyte: past the backlog, and the kernel's buffers
	r := relaytest.Start(t, relay.Config{})
	slow, quick, author := r.Connect(), r.Connect(), r.Connect()
	slow.Req(`{}`)
	quick.Req(`{}`)
	large := relaytest.ByAlice(20001, 0, strings.Repeat("a", 1_000_000))
	for range rounds {
		author.MustPublish(large)
		require.Greater(t, len(quick.ReceiveRaw()), 1_000_000)
	}
	for received := 0; ; received++ {
		require.Less(t, received, rounds, "the slow reader was not dropped")
		if _, _, err := slow.Socket.Read(slow.Ctx); err != nil {
			require.NoError(t, slow.Ctx.Err())
			return
		}
	}
}

func TestShutdown(t *testing.T) {
	r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	polite := relaytest.Connect(t, r.URL())
	relaytest.Connect(t, r.URL()) // never answers the goodbye
	status := make(chan websocket.StatusCode)
	go func() {
		_, _, err := polite.Socket.Read(polite.Ctx)
		status <- websocket.CloseStatus(err)
	}()
	r.Close()
	assert.Equal(t, websocket.StatusGoingAway, <-status)
}

type information struct {
	NIPs       []int `json:"supported_nips"`
	Limitation json.RawMessage
}

func informationOf(t *testing.T, cfg relay.Config) (info information) {
	req := kit.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, "http"+relaytest.Start(t, cfg).URL()[2:], nil))
	req.Header.Set("Accept", "application/nostr+json")
	resp := kit.Must(http.DefaultClient.Do(req))
	defer resp.Body.Close()
	assert.Equal(t, "*", resp.Header.Get("Access-Control-Allow-Origin"))
	require.NoError(t, json.NewDecoder(resp.Body).Decode(&info))
	return info
}

func TestRelayInformation(t *testing.T) {
	info := informationOf(t, relay.Config{NIP41: true, Members: []string{kit.Alice.Public}})
	assert.Equal(t, []int{1, 9, 11, 42, 45, 70}, info.NIPs)
	assert.JSONEq(t, `{"max_message_length":1048576,"max_subscriptions":32,"max_subid_length":64,"max_limit":500,
		"auth_required":false,"restricted_writes":true}`, string(info.Limitation))
}

func TestAuthIsRequiredOnlyIfNothingWorksWithoutIt(t *testing.T) {
	alice := []string{kit.Alice.Public}
	for cfg, want := range map[*relay.Config]bool{
		{}: false, {Readers: alice}: false, {Readers: alice, Members: alice, Inbox: true}: false, {Readers: alice, Members: alice}: true,
	} {
		assert.Contains(t, string(informationOf(t, *cfg).Limitation), fmt.Sprintf(`"auth_required":%t`, want), cfg)
	}
}

// A cutShort store gives up on a count.
type cutShort struct{ relay.Store }

func (cutShort) Count(context.Context, nostr.Filters, []string) (int64, error) {
	return 7, gate.ErrIncomplete
}

func (cutShort) Close() {}

func TestACountThatIsCutShortSaysSo(t *testing.T) {
	p := relaytest.Start(t, relay.Config{Open: func(*gate.Gate, *relay.Hub) (relay.Store, error) { return cutShort{}, nil }}).Connect()
	p.Send(`["COUNT","count",{}]`)
	assert.Equal(t, nip42.Closed("count", gate.ErrIncomplete), p.ReceiveRaw())
}

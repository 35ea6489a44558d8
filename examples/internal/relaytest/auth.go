package relaytest

import (
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func testEveryAuthGetsAnOK(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	p := r.Connect(kit.Alice)
	relayTag, challengeTag := nostr.Tag{"relay", r.URL()}, nostr.Tag{"challenge", p.Challenge}
	for _, tags := range []nostr.Tags{{relayTag, relayTag}, {challengeTag}, {relayTag, {"challenge", ""}}} {
		assert.Equal(t, nip42.PrefixInvalid, p.Auth(kit.Bob.Sign(nostr.Event{Kind: nip42.Kind, Tags: tags})))
	}
	for msg, id := range map[string]string{
		`["AUTH"]`: "", `["AUTH",null]`: "", `["AUTH","x"]`: "", `["AUTH",{"id":"a","kind":22242}]`: "a", `["AUTH",{"tags":7,"id":"\""}]`: `"`,
	} {
		p.Send("%s", msg)
		assert.Equal(t, nip42.PrefixInvalid, p.Rejection(id), msg)
	}
	assert.Equal(t, nip42.PrefixInvalid, p.Auth(nip41Auth(r, kit.Bob)), "NIP-41 is off by default")
	assert.Empty(t, p.Publish(protected), "the failures took nothing away")
}

func testAuthBehindAProxy(t *testing.T, start Starter) {
	r := start(t, relay.Config{URLs: []string{"wss://a.example/nostr", "wss://b.example"}})
	p := r.Connect()
	for url, want := range map[string]nip42.Prefix{"wss://a.example/nostr/": "", "wss://b.example:443": "", r.URL(): nip42.PrefixInvalid} {
		assert.Equal(t, want, p.Auth(kit.Alice.Sign(nip42.NewEvent(url, p.Challenge, kit.Now))), url)
	}
}

func testAReqRightBehindAnAuthIsAuthenticated(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	r.Connect().MustPublish(ForBob...)
	for range 10 {
		p := r.Connect()
		auth := kit.Bob.Sign(nip42.NewEvent(r.URL(), p.Challenge, kit.Now))
		p.Send(`["AUTH",%s]`, auth)
		p.Send(`["REQ","sub",{"kinds":[4]}]`)
		require.Empty(t, p.Rejection(auth.ID))
		require.Equal(t, []string{"message", "EOSE"}, p.Answer())
	}
}

func testALocalRelayGoesByEachLocalName(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	_, port, _ := net.SplitHostPort(strings.TrimPrefix(r.URL(), "ws://"))
	p := r.Connect()
	for url, want := range map[string]nip42.Prefix{
		"ws://localhost:" + port: "", "ws://[::1]:" + port: "", "ws://localhost:1": nip42.PrefixInvalid, "ws://other.example:" + port: nip42.PrefixInvalid,
	} {
		assert.Equal(t, want, p.Auth(kit.Alice.Sign(nip42.NewEvent(url, p.Challenge, kit.Now))), url)
	}
}

// Nostrify drops an EOSE that has a third element.
func testAnEOSEHasNoHintByDefault(t *testing.T, start Starter) {
	p := start(t, relay.Config{}).Connect()
	p.Send(`["REQ","sub",{"kinds":[1]}]`)
	assert.Equal(t, `["EOSE","sub"]`, string(p.ReceiveRaw()))
}

func testEveryEOSEHintsAtAuthUntilThereIsOne(t *testing.T, start Starter) {
	r := start(t, relay.Config{AuthHint: true})
	p := r.Connect()
	for _, evt := range ForBob[:2] { // first with nothing hidden
		p.Send(`["REQ","sub",{"kinds":[1]}]`)
		assert.Equal(t, `["EOSE","sub",["auth"]]`, string(p.ReceiveRaw()))
		p.MustPublish(evt)
	}
	p.Authenticate(kit.OtherUser)
	p.Send(`["REQ","sub",{"kinds":[1]}]`)
	assert.Equal(t, `["EOSE","sub"]`, string(p.ReceiveRaw()))
}

func testTheChallengeComesAgainBeforeEachAuthRequired(t *testing.T, start Starter) {
	p := start(t, relay.Config{AuthForIDs: true}).Connect()
	for _, msg := range []string{`["REQ","s",{"kinds":[4]}]`, `["REQ","s",{"ids":["a"]}]`, `["COUNT","s",{"kinds":[4]}]`, `["EVENT",` + protected.String() + `]`} {
		p.Send("%s", msg)
		assert.Equal(t, nip42.AuthChallenge(p.Challenge), p.ReceiveRaw(), msg)
		assert.Contains(t, string(p.ReceiveRaw()), `"auth-required:`, msg)
	}
	p.Authenticate(kit.OtherUser)
	p.Send(`["EVENT",%s]`, protected)
	assert.Contains(t, string(p.ReceiveRaw()), `"restricted:`)
}

func testAuthenticatingSendsWhatItHasMadeVisible(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	forBoth := ByAlice(1, 5, "for both", nostr.Tag{"rp", kit.Bob.Public}, nostr.Tag{"rp", kit.Carol.Public})
	forCarol := ByAlice(1, -1, "for Carol", nostr.Tag{"rp", kit.Carol.Public})
	r.Connect().MustPublish(append(ForBob, public, forBoth, forCarol)...)

	// Each gives what follows Bob's AUTH event, and then Carol's.
	for filters, want := range map[string][2][]string{
		`{}`:                        {{"for both", "gift wrap", "message", "prp", "rp"}, {"for Carol"}},
		`{"kinds":[1]},{"limit":2}`: {{"for both", "gift wrap", "prp", "rp"}, {"for Carol"}},
		`{"limit":2}`:               {{"for both", "gift wrap"}, {}},
		`{"limit":0}`:               {{}, {}},
		`{"kinds":[4]}`:             {{}, {}}, // closed, so the client asks again
	} {
		p := r.Connect()
		p.Req(filters)
		for i, key := range []kit.Key{kit.Bob, kit.Carol} {
			p.Authenticate(key)
			assert.Equal(t, want[i], p.Live(), filters)
			p.Authenticate(key, kit.OtherUser)
			assert.Empty(t, p.Live(), filters)
		}
	}
}

func testNoEventIsMissedOrSentTwiceAroundAnAuth(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	author, bob := r.Connect(), r.Connect()
	var events []*nostr.Event
	var want []string
	for i := range 60 {
		events = append(events, ByAlice(1, int64(i), strconv.Itoa(i), ForBob[0].Tags[:i%2]...))
		want = append(want, strconv.Itoa(i))
	}
	for _, evt := range events { // the relay accepts these while Bob subscribes and authenticates
		author.Send(`["EVENT",%s]`, evt)
	}
	bob.Send(`["REQ","sub",{}]`)
	bob.Send(`["AUTH",%s]`, kit.Bob.Sign(nip42.NewEvent(r.URL(), bob.Challenge, kit.Now)))
	got := slices.Concat(bob.Answer(), bob.Answer())
	for _, evt := range events {
		require.Empty(t, author.Rejection(evt.ID))
	}
	assert.ElementsMatch(t, append(want, "EOSE", "OK"), append(got, bob.Live()...))
}

package relay_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/bloom"
	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

var (
	public    = byAlice(1, 0, "public")
	protected = byAlice(1, 0, "protected", nip70.Tag())
	forBob    = []*nostr.Event{
		byAlice(1, 1, "rp", nostr.Tag{"rp", kit.Bob.Public}),
		byAlice(1, 2, "prp", nip76.FilterTag(kit.Must(bloom.Build([]string{kit.Bob.Public}, bloom.DefaultRate)))),
		byAlice(4, 3, "message", nostr.Tag{"p", kit.Bob.Public}),
		byAlice(1059, 4, "gift wrap", nostr.Tag{"p", kit.Bob.Public}),
	}
)

func TestEveryAuthGetsAnOK(t *testing.T) {
	r := start(t, relay.Config{})
	p := r.connect(kit.Alice)
	relayTag, challengeTag := nostr.Tag{"relay", r.URL()}, nostr.Tag{"challenge", p.challenge}
	for _, tags := range []nostr.Tags{{relayTag, relayTag}, {challengeTag}, {relayTag, {"challenge", ""}}} {
		assert.Equal(t, nip42.PrefixInvalid, p.auth(kit.Bob.Sign(nostr.Event{Kind: nip42.Kind, Tags: tags})))
	}
	for msg, id := range map[string]string{
		`["AUTH"]`: "", `["AUTH",null]`: "", `["AUTH","x"]`: "", `["AUTH",{"id":"a","kind":22242}]`: "a", `["AUTH",{"tags":7,"id":"\""}]`: `"`,
	} {
		p.send("%s", msg)
		assert.Equal(t, nip42.PrefixInvalid, p.refusal(id), msg)
	}
	assert.Equal(t, nip42.PrefixInvalid, p.auth(nip41Login(r, kit.Bob)), "NIP-41 is off by default")
	assert.Empty(t, p.publish(protected), "the failures took nothing away")
}

func TestAuthBehindAProxy(t *testing.T) {
	r := start(t, relay.Config{URLs: []string{"wss://a.example/nostr", "wss://b.example"}})
	p := r.connect()
	for url, want := range map[string]nip42.Prefix{"wss://a.example/nostr/": "", "wss://b.example:443": "", r.URL(): nip42.PrefixInvalid} {
		assert.Equal(t, want, p.auth(kit.Alice.Sign(nip42.NewEvent(url, p.challenge, kit.Now))), url)
	}
}

func TestAReqRightBehindAnAuthIsAuthenticated(t *testing.T) {
	r := start(t, relay.Config{})
	r.connect().mustPublish(forBob...)
	for range 10 {
		p := r.connect()
		auth := kit.Bob.Sign(nip42.NewEvent(r.URL(), p.challenge, kit.Now))
		p.send(`["AUTH",%s]`, auth)
		p.send(`["REQ","sub",{"kinds":[4]}]`)
		require.Empty(t, p.refusal(auth.ID))
		require.Equal(t, []string{"message", "EOSE"}, p.answer())
	}
}

func TestPublishing(t *testing.T) {
	r := start(t, relay.Config{})
	watcher := r.connect(kit.Alice)
	watcher.req(`{}`)
	assert.Equal(t, nip42.PrefixAuthRequired, r.connect().publish(protected))
	assert.Equal(t, nip42.PrefixRestricted, r.connect(kit.Bob).publish(protected))

	p := r.connect(kit.Alice, kit.Bob)
	wrongID, longKey := *public, *public
	wrongID.ID, longKey.PubKey = protected.ID, public.PubKey+"00"
	longKey.ID = longKey.GetID()
	for evt, want := range map[*nostr.Event]nip42.Prefix{
		&wrongID: nip42.PrefixInvalid, &longKey: nip42.PrefixInvalid,
		byAlice(22242, 0, ""): nip42.PrefixInvalid, byAlice(22241, 0, ""): nip42.PrefixInvalid,
		byAlice(65536, 0, ""): nip42.PrefixInvalid, byAlice(1, 0, "", nostr.Tag{"rp"}): nip42.PrefixInvalid,
		byAlice(6, 0, strings.Replace(protected.String(), `"tags":`, `"tags": `, 1)): nip42.PrefixBlocked,
		byAlice(16, 0, forBob[1].String()):                                           nip42.PrefixBlocked,
	} {
		assert.Equal(t, want, p.publish(evt), evt.String())
	}
	p.mustPublish(protected) // the second key did not log the first out
	assert.Equal(t, []string{"protected"}, watcher.live())
	assert.Equal(t, []string{"protected", "EOSE"}, watcher.req(`{}`))
}

func TestMembers(t *testing.T) {
	r := start(t, relay.Config{Members: []string{kit.Alice.Npub()}})
	assert.Equal(t, nip42.PrefixAuthRequired, r.connect().publish(public))
	assert.Equal(t, nip42.PrefixRestricted, r.connect(kit.Stranger).publish(public))
	r.connect(kit.Alice).mustPublish(public)
	assert.Equal(t, []string{"public", "EOSE"}, r.connect().req(`{}`))

	_, err := relay.Start(relay.Config{Addr: "127.0.0.1:0", Members: []string{kit.Alice.Nsec()}})
	require.ErrorContains(t, err, "nsec")
}

func TestHiddenEventsChangeNoAnswer(t *testing.T) {
	without, with := start(t, relay.Config{}), start(t, relay.Config{})
	without.connect().mustPublish(public)
	with.connect().mustPublish(append(forBob, public)...)
	hiddenID := fmt.Sprintf(`{"ids":[%q]`, forBob[0].ID)

	// Each gives the answers to an anonymous visitor and to a stranger.
	for filters, want := range map[string][2]string{
		`{}`:                                         {"public EOSE", "public EOSE"},
		`{"limit":1}`:                                {"public EOSE", "public EOSE"},
		`{"#rp":["` + kit.Bob.Public + `"]}`:         {"EOSE", "EOSE"},
		`{"#p":["` + kit.Bob.Public + `"]}`:          {"EOSE", "EOSE"},
		`{"kinds":[1,4]}`:                            {"public auth-required", "public EOSE"},
		`{"kinds":[1059],"limit":0}`:                 {"auth-required", "EOSE"},
		hiddenID + `}`:                               {"auth-required", "EOSE"},
		hiddenID + `,"limit":0}`:                     {"EOSE", "EOSE"},
		hiddenID + `},{"kinds":[7]}`:                 {"EOSE", "EOSE"},
		hiddenID + `},{"ids":["` + public.ID + `"]}`: {"public EOSE", "public EOSE"},
	} {
		for i, keys := range [][]kit.Key{nil, {kit.Stranger}} {
			a, b := without.connect(keys...), with.connect(keys...)
			assert.Equal(t, a.count(filters), b.count(filters), filters)
			assert.Equal(t, strings.Fields(want[i]), a.req(filters), filters)
			assert.Equal(t, strings.Fields(want[i]), b.req(filters), filters)
		}
	}
	assert.Equal(t, []string{"auth-required"}, with.connect().count(`{"kinds":[4]},{"kinds":[1]}`))
	assert.Equal(t, []string{`{"count":1}`}, with.connect().count(`{}`))

	bob := with.connect(kit.Bob)
	assert.Equal(t, []string{`{"count":4}`}, bob.count(`{"kinds":[1],"limit":1},{"kinds":[1,4]}`))
	assert.Equal(t, []string{"gift wrap", "message", "prp", "rp", "public", "EOSE"}, bob.req(`{}`))
}

func TestLiveDelivery(t *testing.T) {
	r := start(t, relay.Config{})
	anonymous, stranger, bob, refused := r.connect(), r.connect(kit.Stranger), r.connect(), r.connect()
	for _, p := range []*peer{anonymous, stranger, bob} {
		p.req(`{"limit":0}`)
	}
	refused.req(`{"kinds":[1,4]}`)
	require.Empty(t, bob.auth(kit.Bob.Sign(nip42.NewEvent(r.URL(), bob.challenge, kit.Now))))

	r.connect().mustPublish(append(forBob, byAlice(20001, 0, "ephemeral", forBob[0].Tags...), public)...)
	assert.Equal(t, []string{"public"}, anonymous.live())
	assert.Equal(t, []string{"public"}, stranger.live())
	assert.Equal(t, []string{"rp", "prp", "message", "gift wrap", "ephemeral", "public"}, bob.live())
	assert.Empty(t, refused.live())
}

func nip41Login(r *testRelay, key kit.Key, tags ...nostr.Tag) *nostr.Event {
	evt := kit.Must(nip41.NewEvent(r.URL(), kit.Now))
	evt.Tags = append(nostr.Tags{nip41.NonceTag()}, tags...)
	return key.Sign(evt)
}

func TestNIP41LoginsJoinTheOthers(t *testing.T) {
	r := start(t, relay.Config{NIP41: true})
	var keys []kit.Key
	for i := range 63 {
		keys = append(keys, kit.NewKey(strconv.Itoa(i)))
	}
	p, login := r.connect(keys...), nip41Login(r, kit.Alice)
	assert.Empty(t, p.auth(login))
	p.mustPublish(protected, keys[0].Note(nip70.Tag()))
	assert.Equal(t, nip42.PrefixInvalid, p.auth(nip41Login(r, kit.Bob)), "a 65th key")
	assert.EqualValues(t, "already-used", r.connect().auth(login))
	assert.EqualValues(t, "too-old", p.auth(byAlice(nip41.Kind, -1, r.URL())), "from before the relay started")
}

func TestNIP41AttemptLimit(t *testing.T) {
	r := start(t, relay.Config{NIP41: true})
	p := r.connect()
	for range 9 {
		assert.EqualValues(t, "invalid-url", p.auth(byAlice(nip41.Kind, 0, "wss://other.example")))
	}
	assert.Empty(t, p.auth(nip41Login(r, kit.Alice)))
	login := nip41Login(r, kit.Bob)
	assert.Equal(t, nip42.PrefixRateLimited, p.auth(login))
	assert.Empty(t, r.connect().auth(login))
}

func TestADelegatedKeyLapses(t *testing.T) {
	r := start(t, relay.Config{NIP41: true})
	device, author := r.connect(), r.connect()
	tag := kit.Must(nip41.Delegate(kit.Bob.Secret, kit.Dave.Public, kit.Now, kit.Now.Add(time.Minute)))
	require.Empty(t, device.auth(nip41Login(r, kit.Dave, tag)))
	device.req(`{"authors":["` + kit.Alice.Public + `"]}`)

	r.elapsed.Store(int64(time.Minute - 1))
	author.mustPublish(forBob[0])
	assert.Equal(t, []string{"rp"}, device.live())

	r.elapsed.Store(int64(time.Minute))
	author.mustPublish(forBob[1])
	assert.Empty(t, device.live())
	assert.Equal(t, []string{"EOSE"}, device.req(`{}`))
	assert.Equal(t, nip42.PrefixAuthRequired, device.publish(kit.Bob.Note(nip70.Tag())))
}

func TestNIP41Requests(t *testing.T) {
	p := start(t, relay.Config{NIP41: true}).dial("/?nip41")
	next := func() nip41.Message { return kit.Must(nip41.Parse(p.receiveRaw())) }

	p.send(`["REQ","sub",{"kinds":[4]}]`)
	assert.Equal(t, nip41.Request{Reason: nip41.ReasonPrivate, Text: "log in to read this", SubscriptionID: "sub"}, next())
	assert.Equal(t, nip41.EOSE{SubscriptionID: "sub"}, next())
	p.send(`["EVENT",%s]`, protected)
	assert.IsType(t, nip41.Request{}, next())
	assert.EqualValues(t, "auth", p.refusal(protected.ID))

	p.send(`["AUTH",null]`)
	assert.Equal(t, []string{"auth-required"}, p.req(`{"kinds":[4]}`))
}

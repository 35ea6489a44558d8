package relaytest

import (
	"strconv"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
)

func nip41Auth(r *Relay, key kit.Key, tags ...nostr.Tag) *nostr.Event {
	evt := kit.Must(nip41.NewEvent(r.URL(), kit.Now))
	evt.Tags = append(nostr.Tags{nip41.NonceTag()}, tags...)
	return key.Sign(evt)
}

func testNIP41KeysJoinTheOthers(t *testing.T, start Starter) {
	r := start(t, relay.Config{NIP41: true})
	var keys []kit.Key
	for i := range 63 {
		keys = append(keys, kit.NewKey(strconv.Itoa(i)))
	}
	p, authEvent := r.Connect(keys...), nip41Auth(r, kit.Alice)
	assert.Empty(t, p.Auth(authEvent))
	p.MustPublish(protected, keys[0].Note(nip70.Tag()))
	assert.Equal(t, nip42.PrefixInvalid, p.Auth(nip41Auth(r, kit.Bob)), "a 65th key")
	assert.EqualValues(t, "already-used", r.Connect().Auth(authEvent))
	assert.EqualValues(t, "too-old", p.Auth(ByAlice(nip41.Kind, -1, r.URL())), "from before the relay started")
}

func testNIP41AttemptLimit(t *testing.T, start Starter) {
	r := start(t, relay.Config{NIP41: true})
	p := r.Connect()
	for range 9 {
		assert.EqualValues(t, "invalid-url", p.Auth(ByAlice(nip41.Kind, 0, "wss://other.example")))
	}
	assert.Empty(t, p.Auth(nip41Auth(r, kit.Alice)))
	authEvent := nip41Auth(r, kit.Bob)
	assert.Equal(t, nip42.PrefixRateLimited, p.Auth(authEvent))
	assert.Empty(t, r.Connect().Auth(authEvent))
}

func testADelegatedKeyLapses(t *testing.T, start Starter) {
	r := start(t, relay.Config{NIP41: true})
	device, author := r.Connect(), r.Connect()
	tag := kit.Must(nip41.Delegate(kit.Bob.Secret, kit.Dave.Public, kit.Now, kit.Now.Add(time.Minute)))
	require.Empty(t, device.Auth(nip41Auth(r, kit.Dave, tag)))
	device.Req(`{"authors":["` + kit.Alice.Public + `"]}`)

	r.elapsed.Store(int64(time.Minute - 1))
	author.MustPublish(ForBob[0])
	assert.Equal(t, []string{"rp"}, device.Live())

	r.elapsed.Store(int64(time.Minute))
	author.MustPublish(ForBob[1])
	assert.Empty(t, device.Live())
	assert.Equal(t, []string{"EOSE"}, device.Req(`{}`))
	assert.Equal(t, nip42.PrefixAuthRequired, device.Publish(kit.Bob.Note(nip70.Tag())))
}

func testNIP41Requests(t *testing.T, start Starter) {
	p := start(t, relay.Config{NIP41: true}).Dial("/?nip41")
	next := func() nip41.Message { return kit.Must(nip41.Parse(p.ReceiveRaw())) }

	p.Send(`["REQ","sub",{"kinds":[4]}]`)
	assert.Equal(t, nip41.Request{Reason: nip41.ReasonPrivate, Text: "log in to read this", SubscriptionID: "sub"}, next())
	assert.Equal(t, nip41.EOSE{SubscriptionID: "sub"}, next())
	p.Send(`["EVENT",%s]`, protected)
	assert.IsType(t, nip41.Request{}, next())
	assert.EqualValues(t, "auth", p.Rejection(protected.ID))

	p.Send(`["AUTH",null]`)
	assert.Equal(t, []string{"auth-required"}, p.Req(`{"kinds":[4]}`))
}

func testNIP41RequestsOfAClosedRelay(t *testing.T, start Starter) {
	r := start(t, relay.Config{NIP41: true, Readers: []string{kit.Bob.Public}})
	for _, label := range []string{"REQ", "COUNT"} {
		for _, filter := range []string{`{}`, `{"kinds":[4]}`, `{"ids":["a"]}`} {
			p := r.Dial("/?nip41")
			p.Send(`[%q,"sub",%s]`, label, filter)
			assert.Equal(t, `["AUTH","restricted: log in to read this",{"subscription_id":"sub"}]`, string(p.ReceiveRaw()))
		}
	}
}

func testALapsedKeyThatAuthenticatesAgainGetsOnlyWhatItMissed(t *testing.T, start Starter) {
	r := start(t, relay.Config{NIP41: true})
	device, author := r.Connect(), r.Connect()
	author.MustPublish(ForBob[0])
	tag := kit.Must(nip41.Delegate(kit.Bob.Secret, kit.Dave.Public, kit.Now, kit.Now.Add(time.Minute)))
	require.Empty(t, device.Auth(nip41Auth(r, kit.Dave, tag)))
	require.Equal(t, []string{"rp", "EOSE"}, device.Req(`{}`))
	author.MustPublish(ForBob[1])
	require.Equal(t, []string{"prp"}, device.Live())

	r.elapsed.Store(int64(time.Minute))
	author.MustPublish(ForBob[2])
	device.Authenticate(kit.Bob)
	assert.Equal(t, []string{"message"}, device.Live())
}

func testAConnectionWithNoChallengeGetsNoHint(t *testing.T, start Starter) {
	p := start(t, relay.Config{NIP41: true, AuthHint: true}).Dial("/?nip41")
	p.Send(`["REQ","sub",{}]`)
	assert.Equal(t, `["EOSE","sub"]`, string(p.ReceiveRaw()))
}

package nip42_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

// app drives a Client as a program would, and records what comes of it.
type app struct {
	*nip42.Client
	unanswered        []nostr.Event // AUTH events
	signers           []string
	resent, delivered []string
}

func newApp(keys ...kit.Key) *app {
	var pubkeys []string
	for _, key := range keys {
		pubkeys = append(pubkeys, key.Npub())
	}
	return &app{Client: kit.Must(nip42.NewClient(relayURL, pubkeys...))}
}

func (a *app) follow(step nip42.Step) {
	for _, evt := range step.Sign {
		evt.CreatedAt++ // as a remote signer may
		evt.ID = evt.GetID()
		a.Sent(nip42.AuthAnswer(evt))
		a.unanswered, a.signers = append(a.unanswered, evt), append(a.signers, evt.PubKey)
	}
	for _, msg := range step.Resend {
		a.Sent(msg)
		a.resent = append(a.resent, string(msg))
	}
	for _, msg := range step.Deliver {
		if m := string(msg); strings.Contains(m, `"auth-required:`) || strings.Contains(m, `"restricted:`) {
			a.delivered = append(a.delivered, m)
		}
	}
}

func (a *app) send(msg string)       { a.Sent([]byte(msg)) }
func (a *app) receive(msg []byte)    { a.follow(a.Received(msg, kit.Now)) }
func (a *app) challenge(text string) { a.receive(nip42.AuthChallenge(text)) }

func (a *app) answerAuth(err error) {
	evt := a.unanswered[0]
	a.unanswered = a.unanswered[1:]
	a.receive(nip42.OK(evt.ID, err))
}

func (a *app) assertDid(t *testing.T, signers []kit.Key, resent, delivered int) {
	t.Helper()
	var pubkeys []string
	for _, key := range signers {
		pubkeys = append(pubkeys, key.Public)
	}
	assert.Equal(t, pubkeys, a.signers, "signers")
	assert.Len(t, a.resent, resent, "resent")
	assert.Len(t, a.delivered, delivered, "delivered rejections")
}

const req = `["REQ","s",{"kinds":[4]}]`

var (
	bobsNote   = kit.Bob.Note()
	eventMsg   = `["EVENT",` + bobsNote.String() + `]`
	needAuth   = nip42.Closed("s", nip42.ErrAuthRequired)
	restricted = nip42.Closed("s", nip42.ErrRestricted)

	alice, aliceAndBob = []kit.Key{kit.Alice}, []kit.Key{kit.Alice, kit.Bob}
)

// rejectedApp has had req rejected, and has sent an AUTH.
func rejectedApp(keys ...kit.Key) *app {
	a := newApp(keys...)
	a.challenge("one")
	a.send(req)
	a.receive(needAuth)
	return a
}

func TestClientRetriesEachRequestOnce(t *testing.T) {
	for request, rejection := range map[string][]byte{
		req: needAuth, `["COUNT","s",{}]`: needAuth, eventMsg: nip42.OK(bobsNote.ID, nip42.ErrAuthRequired),
	} {
		for _, challengeFirst := range []bool{true, false} {
			a := newApp(kit.Alice)
			a.send(request)
			if challengeFirst {
				a.challenge("one")
				a.assertDid(t, nil, 0, 0)
				a.receive(rejection)
			} else {
				a.receive(rejection)
				a.challenge("one")
			}
			a.assertDid(t, alice, 0, 0)
			assert.Equal(t, nostr.Tags{relayTag, {"challenge", "one"}}, a.unanswered[0].Tags)
			a.answerAuth(nil)
			assert.Equal(t, []string{request}, a.resent)

			a.challenge("two")
			a.receive(rejection)
			a.assertDid(t, alice, 1, 1)
			assert.Equal(t, []string{string(rejection)}, a.delivered)
		}
	}
}

func TestClientSharesOneAuthAmongRequests(t *testing.T) {
	a := rejectedApp(kit.Alice, kit.Carol)
	a.send(eventMsg)
	a.send(`["COUNT","late",{}]`)
	a.receive(nip42.OK(bobsNote.ID, nip42.ErrAuthRequired))
	a.answerAuth(nil)
	a.receive(nip42.Closed("late", nip42.ErrAuthRequired))
	a.assertDid(t, alice, 3, 0)
}

func TestClientNeverResendsAClosedOrReplacedRequest(t *testing.T) {
	for _, msg := range []string{`["CLOSE","s"]`, `["REQ","s",{"kinds":[1]}]`} {
		a := rejectedApp(kit.Alice)
		a.send(msg)
		a.answerAuth(nil)
		a.assertDid(t, alice, 0, 0)
	}
}

func TestClientTriesUnusedKeysAfterRestricted(t *testing.T) {
	a := rejectedApp(kit.Alice, kit.Bob)
	a.answerAuth(nil)
	a.receive(restricted)
	a.answerAuth(nil)
	a.challenge("two")
	a.receive(restricted)
	a.assertDid(t, aliceAndBob, 2, 1)
	assert.Equal(t, []string{kit.Alice.Public, kit.Bob.Public}, a.PubKeys())
}

func TestClientRevealsOnlyTheAuthorOfARejectedEvent(t *testing.T) {
	a := newApp(kit.Alice)
	require.NoError(t, a.AddKey(kit.Bob.Public))
	a.challenge("one")
	a.send(eventMsg)
	a.receive(nip42.OK(bobsNote.ID, nip42.ErrAuthRequired))
	a.answerAuth(nil)
	a.assertDid(t, []kit.Key{kit.Bob}, 1, 0)
}

func TestClientDoesNotSpendAnEventsRetryBeforeItsAuthorIsIn(t *testing.T) {
	a := rejectedApp(kit.Alice, kit.Bob)
	a.send(eventMsg)
	a.receive(nip42.OK(bobsNote.ID, nip42.ErrAuthRequired))
	a.answerAuth(nil)
	a.assertDid(t, aliceAndBob, 0, 0)
	a.answerAuth(nil)
	assert.Equal(t, []string{req, eventMsg}, a.resent)
}

func TestClientDeliversARejectionItCannotOvercome(t *testing.T) {
	rejectedApp().assertDid(t, nil, 0, 1)

	a := rejectedApp(kit.Alice, kit.Bob)
	a.answerAuth(nip42.ErrTooOld)
	a.follow(a.Decline(a.unanswered[0], kit.Now))
	a.assertDid(t, aliceAndBob, 0, 1)
	assert.False(t, a.Authenticating())

	noChallenge := newApp(kit.Alice)
	noChallenge.send(req)
	noChallenge.receive(restricted)
	noChallenge.assertDid(t, nil, 0, 1)
}

func TestClientAnswersANewChallenge(t *testing.T) {
	a := rejectedApp(kit.Alice)
	a.challenge("two")
	a.answerAuth(nip42.ErrWrongChallenge)
	assert.Equal(t, nostr.Tag{"challenge", "two"}, a.unanswered[0].Tags[1])
	a.answerAuth(nil)

	a.challenge("three") // and the relay has forgotten the key
	a.send(`["REQ","t",{}]`)
	a.receive(nip42.Closed("t", nip42.ErrAuthRequired))
	a.answerAuth(nil)
	a.assertDid(t, []kit.Key{kit.Alice, kit.Alice, kit.Alice}, 2, 0)
}

func TestClientGivesUpOnEndlessChallenges(t *testing.T) {
	a := rejectedApp(kit.Alice)
	for i := range 3 {
		a.challenge(strconv.Itoa(i))
		a.answerAuth(nip42.ErrWrongChallenge)
	}
	a.assertDid(t, []kit.Key{kit.Alice, kit.Alice, kit.Alice}, 0, 1)
}

func TestClientAuthenticatesOnDemandAndAfterReconnecting(t *testing.T) {
	a := newApp(kit.Alice, kit.Bob)
	a.follow(a.Authenticate(kit.Now))
	for _, text := range []string{"first connection", "second connection"} {
		assert.Empty(t, a.PubKeys())
		assert.True(t, a.Authenticating())
		a.challenge(text)
		a.answerAuth(nil)
		a.answerAuth(nil)
		a.challenge("again")
		a.follow(a.Authenticate(kit.Now))
		assert.False(t, a.Authenticating())
		assert.Len(t, a.PubKeys(), 2)
		a.follow(a.Reset())
	}
	assert.Len(t, a.signers, 4)
}

func TestClientResetReleasesHeldRejections(t *testing.T) {
	a := rejectedApp(kit.Alice)
	a.follow(a.Reset())
	a.answerAuth(nil) // from the old connection
	a.challenge("two")
	a.assertDid(t, alice, 0, 1)
	assert.Empty(t, a.PubKeys())
}

func TestClientPassesOtherMessagesThrough(t *testing.T) {
	a := newApp(kit.Alice)
	a.follow(a.Authenticate(kit.Now))
	for _, msg := range []string{
		``, `{`, `[]`, `["OK"]`, `["OK","",true,""]`, `["EOSE","s"]`, string(needAuth), `["AUTH",null]`, `["AUTH",""]`,
		`["AUTH","private: a NIP-41 request",{}]`, string(nip42.AuthChallenge(strings.Repeat("c", 1025))),
	} {
		assert.Equal(t, nip42.Step{Deliver: [][]byte{[]byte(msg)}}, a.Received([]byte(msg), kit.Now), msg)
	}
	a.challenge(strings.Repeat("c", 1024))
	a.assertDid(t, alice, 0, 0)
}

func TestClientMemoryIsBounded(t *testing.T) {
	heldAfter := func(rejection []byte, later ...string) bool {
		a := newApp(kit.Alice)
		a.send(req)
		for _, msg := range later {
			a.send(msg)
		}
		return len(a.Received(rejection, kit.Now).Deliver) == 0
	}
	var many []string
	for i := range 1024 {
		many = append(many, fmt.Sprintf(`["REQ","%d",{}]`, i))
	}
	assert.True(t, heldAfter(needAuth, many[1:]...))
	assert.False(t, heldAfter(needAuth, many...))

	padded := func(msg string, size int) string { return msg + strings.Repeat(" ", size-len(msg)) }
	assert.True(t, heldAfter(needAuth, padded(many[0], 32<<20-len(req))))
	assert.False(t, heldAfter(needAuth, padded(many[0], 32<<20-len(req)+1)))
	assert.True(t, heldAfter([]byte(padded(string(needAuth), 4096))))
	assert.False(t, heldAfter([]byte(padded(string(needAuth), 4097))))

	hinting := newApp(kit.Alice)
	hinting.AuthenticateOnHint(true)
	hinting.challenge("one")
	hinting.send(req)
	assert.Len(t, hinting.Received([]byte(padded(`["EOSE","s",["auth"]]`, 4097)), kit.Now).Deliver, 1)

	a := rejectedApp(kit.Alice)
	for _, msg := range many {
		a.send(msg)
	}
	a.answerAuth(nil)
	assert.Equal(t, []string{req}, a.resent, "a held request is not dropped")
}

func TestClientSetUp(t *testing.T) {
	_, err := nip42.NewClient("ftp://relay.example")
	require.ErrorContains(t, err, "scheme")
	_, err = nip42.NewClient(relayURL, kit.Alice.Nsec())
	require.ErrorContains(t, err, "nsec")

	keys := kit.Hashes("key", 65)
	full := kit.Must(nip42.NewClient(relayURL, keys[:64]...))
	require.NoError(t, full.AddKey(keys[0]))
	require.ErrorContains(t, full.AddKey(keys[64]), "at most 64")

	var zero nip42.Client
	require.Error(t, zero.AddKey(keys[0]))
	zero.Sent([]byte(req))
	assert.Equal(t, [][]byte{needAuth}, zero.Received(needAuth, kit.Now).Deliver)
}

// The relay rejects one request for ever, in any order and with any challenges.
func TestClientCannotBeMadeToLoop(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		a := newApp(kit.Alice, kit.Bob)
		a.send(req)
		rejections := 0
		for i := 0; len(a.delivered) == 0; i++ {
			require.Less(t, i, 50)
			if i == 3 || rapid.Bool().Draw(t, "new challenge") {
				a.challenge(strconv.Itoa(i))
			}
			if len(a.unanswered) > 0 {
				a.answerAuth(rapid.SampledFrom([]error{nil, nip42.ErrWrongChallenge}).Draw(t, "answer"))
			} else if rejections == len(a.resent) {
				rejections++
				a.receive(rapid.SampledFrom([][]byte{needAuth, restricted}).Draw(t, "rejection"))
			}
		}
		require.LessOrEqual(t, len(a.resent), 1+2, "once, and once for each key")
		require.Len(t, a.delivered, 1)
	})
}

func FuzzClientMessages(f *testing.F) {
	f.Add([]byte(req), needAuth)
	f.Add([]byte(eventMsg), nip42.OK(bobsNote.ID, nip42.ErrRestricted))
	f.Add([]byte(`["NEG-OPEN","\"",{"#p":[1]}]`), []byte(` [ "NEG-ERR","\u0022","ERROR: auth-required:"]`))
	f.Add([]byte(`["AUTH",{}]`), []byte(`["AUTH","x",{}]`))
	f.Fuzz(func(t *testing.T, sent, received []byte) {
		client := kit.Must(nip42.NewClient(relayURL, kit.Alice.Public))
		client.Received(nip42.AuthChallenge("one"), kit.Now)
		client.Sent(sent)
		step := client.Received(received, kit.Now)
		require.Empty(t, step.Resend, "nothing was accepted")
		require.Equal(t, len(step.Deliver) == 0, len(step.Sign) == 1, "it signs only for a held rejection")
		require.Equal(t, [][]byte{received}, append(step.Deliver, client.Reset().Deliver...), "no message is lost")
	})
}

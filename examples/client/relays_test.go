package main

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
)

const (
	challenge = `["AUTH","c"]`
	rejected  = `["CLOSED","1","auth-required: no"]`
	accepted  = `["OK","$id",true,""]`
	eose      = `["EOSE","1"]`
	hinted    = `["EOSE","1",["auth"]]`

	// Answers to the REQ with which -auth triggers a challenge.
	probeRejected = `["CLOSED","$sub","ERROR: auth-required: requested filter requires authentication"]`
	probeServed   = `["EOSE","$sub"]`
)

var (
	older, newer           = kit.Alice.Note(), kit.Alice.Sign(nostr.Event{Kind: 1, CreatedAt: nostr.Timestamp(kit.Now.Unix() + 1)})
	olderEvent, newerEvent = `["EVENT","1",` + older.String() + `]`, `["EVENT","1",` + newer.String() + `]`
)

// scripted starts a relay that follows a script. A line is a message to send, in
// which $id is the last event's id and $sub the last REQ's, or the label of one that
// it must be sent. It skips each CLOSE, which the end of the program may overtake.
func scripted(t *testing.T, script ...string) (url string) {
	finished := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		defer close(finished)
		socket := kit.Must(websocket.Accept(w, req, nil))
		defer socket.Close(websocket.StatusNormalClosure, "")
		var evt nostr.Event
		var sub string
		read := func() []byte {
			for {
				if _, msg, _ := socket.Read(req.Context()); wire.Split(msg).Label() != "CLOSE" {
					return msg
				}
			}
		}
		for _, line := range script {
			if strings.HasPrefix(line, "[") {
				line = strings.NewReplacer("$id", evt.ID, "$sub", sub).Replace(line)
				assert.NoError(t, socket.Write(req.Context(), websocket.MessageText, []byte(line)))
				continue
			}
			msg := read()
			assert.Equal(t, line, wire.Split(msg).Label())
			evt, _ = wire.Split(msg).Event(1)
			if line == "REQ" {
				sub, _ = wire.Split(msg).Text(1)
			}
		}
		assert.Empty(t, string(read()), "after the script")
	}))
	t.Cleanup(func() {
		<-finished
		server.Close()
	})
	return server.URL
}

func TestReadingAtOtherRelays(t *testing.T) {
	const warning = "client: the relay may have left out restricted notes"
	const addAuth, unconfirmed = warning + "; to see yours, add -auth\n", warning + ", because it did not confirm the AUTH event\n"
	both := newer.String() + "\n" + older.String() + "\n"
	withNoChallengeTriggered := func(script ...string) []string {
		return append([]string{"REQ", probeServed, "REQ", probeServed}, script...)
	}
	for name, c := range map[string]struct {
		flags          string
		script         []string
		stdout, stderr string
	}{
		"with no AUTH": {"", []string{"REQ", olderEvent, newerEvent, eose}, both, addAuth},
		"that hints":   {"", []string{challenge, "REQ", hinted}, "", addAuth},
		"that repeats its challenge and its events": {
			"-limit 1", []string{challenge, "REQ", olderEvent, challenge, rejected, "AUTH", accepted, newerEvent, "REQ", newerEvent, eose},
			newer.String() + "\n", "",
		},
		"that sends no OK": {
			"", []string{challenge, "REQ", rejected, "AUTH", "REQ", olderEvent, newerEvent, eose}, both, addAuth,
		},
		"that sends no OK, with -auth and little time": {
			"-auth -timeout 3s", []string{"REQ", challenge, probeRejected, "AUTH", "REQ", eose}, "", unconfirmed,
		},
		"like strfry, which would answer a mixed filter without a challenge": {
			"-auth -kinds 1,4", []string{"REQ", challenge, probeRejected, "AUTH", accepted, "REQ", olderEvent, newerEvent, eose}, both, "",
		},
		"with no AUTH, with -auth": {"-auth", withNoChallengeTriggered("REQ", olderEvent, newerEvent, eose), both, unconfirmed},
		"that challenges only as it hints": {
			"-auth", withNoChallengeTriggered("REQ", olderEvent, challenge, hinted, "AUTH", accepted, newerEvent, "REQ", olderEvent, newerEvent, eose), both, "",
		},
		"that rejects the AUTH event for a link": {
			"-ids " + older.ID, []string{challenge, "REQ", eose, "AUTH", `["OK","$id",false,"blocked: no"]`, "REQ", probeServed},
			"", warning + ", because authentication failed: blocked: no\n",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			stdout, stderr, err := runWith(kit.Bob.Secret, strings.Fields("read -relay "+scripted(t, c.script...)+" "+c.flags)...)
			require.NoError(t, err)
			assert.Equal(t, c.stdout, stdout)
			assert.Equal(t, c.stderr, stderr)
		})
	}
}

func TestPrivateKindsAreAskedForByRecipientAndByAuthor(t *testing.T) {
	me, mixed := []string{kit.Bob.Public}, nostr.Filter{Kinds: []int{4, 1, 1059}, Limit: 20}
	assert.Equal(t, []nostr.Filter{
		{Kinds: []int{4, 1059}, Tags: nostr.TagMap{"p": me}, Limit: 20},
		{Kinds: []int{4, 1059}, Authors: me, Limit: 20},
		{Kinds: []int{1}, Limit: 20},
	}, ownMessagesOnly(mixed, kit.Bob.Public))
	assert.Len(t, ownMessagesOnly(nostr.Filter{Kinds: []int{4}}, kit.Bob.Public), 2)
	assert.Equal(t, []nostr.Filter{mixed}, ownMessagesOnly(mixed, ""))
}

func TestTheHintForARejectedAuthEvent(t *testing.T) {
	for reason, want := range map[string]string{
		"error: incorrect or missing relay tag, expected: wss://a.example": "the relay goes by another URL",
		"invalid: relay url does not match":                                "the relay goes by another URL",
		"error: failed to authenticate":                                    "the relay may go by another URL",
		"restricted: authentication error: Invalid AUTH message":           "the relay may go by another URL",
		"invalid: created_at is too far from the current time":             "",
	} {
		_, err := commandFor(scripted(t, "REQ", challenge, "AUTH", `["OK","$id",false,"`+reason+`"]`))(kit.Bob.Secret, "read", "-auth")
		require.ErrorContains(t, err, reason)
		require.ErrorContains(t, err, want)
		assert.Equal(t, want != "", strings.Contains(err.Error(), "hint:"), reason)
	}
}

func TestStrfryAsItIsInstalled(t *testing.T) {
	const reason = "error: relay needs serviceUrl to be configured before AUTH can work"
	const noAuth = `["OK","$id",false,"` + reason + `"]`
	url := scripted(t, "REQ", challenge, probeRejected, "AUTH", noAuth, "EVENT", accepted)
	_, stderr, err := runWith(kit.Bob.Secret, "publish", "-relay", url, "-auth", "hello")
	require.NoError(t, err)
	assert.Equal(t, "client: going on without authentication: "+reason+"\n", stderr)

	_, err = commandFor(scripted(t, "REQ", challenge, rejected, "AUTH", noAuth))(kit.Bob.Secret, "read", "-kinds", "4")
	require.ErrorContains(t, err, "hint: the relay accepts no AUTH event until its operator sets relay.auth.serviceUrl")
}

func TestARelayThatNeverChallenges(t *testing.T) {
	t.Parallel()
	_, err := commandFor(scripted(t, "REQ", rejected))(kit.Bob.Secret, "read", "-timeout", "2s")
	require.ErrorContains(t, err, "auth-required: no")
}

func TestARelayThatAnswersWithANotice(t *testing.T) {
	t.Parallel()
	_, err := commandFor(scripted(t, "REQ", `["NOTICE","ERROR: bad req"]`))("", "read", "-timeout", "1s")
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.ErrorContains(t, err, "last notice: ERROR: bad req")
	require.ErrorContains(t, err, "did not answer within 1s")
}

func TestARelayThatRejectsAndHangsUp(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		socket := kit.Must(websocket.Accept(w, req, nil))
		defer socket.Close(websocket.StatusNormalClosure, "")
		_, _, err := socket.Read(req.Context())
		assert.NoError(t, err)
		assert.NoError(t, socket.Write(req.Context(), websocket.MessageText, []byte(`["CLOSED","1","auth-required: \u001b[2J"]`)))
	}))
	defer server.Close()
	_, err := commandFor(server.URL)(kit.Bob.Secret, "read")
	require.ErrorContains(t, err, `"auth-required: \x1b[2J"`)
}

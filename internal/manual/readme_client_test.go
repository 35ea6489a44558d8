package manual

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
)

// A user is an application around the README's client.
type user struct {
	sign  func(nostr.Event) (nostr.Event, error)
	send  func([]byte)
	next  func() bool
	inbox []wire.Message
}

func userWith(key kit.Key) *user {
	return &user{sign: func(evt nostr.Event) (nostr.Event, error) { return *key.Sign(evt), nil }}
}

// logIn is the README's client. It leaves send and next in u even if it fails.
func (u *user) logIn(ctx context.Context, relayURL string, pubkeys ...string) error {
	ws, _, err := websocket.Dial(ctx, relayURL, nil)
	if err != nil {
		return err
	}
	client, sign := kit.Must(nip42.NewClient(relayURL, pubkeys...)), u.sign
	handle := func(msgs ...[]byte) {
		for _, msg := range msgs {
			u.inbox = append(u.inbox, wire.Split(msg))
		}
	}

	ws.SetReadLimit(1 << 20) // many events are larger than the default
	messages := make(chan []byte, 256)
	go func() { // a timeout on Read would close the socket, so the deadline goes on a channel
		defer close(messages)
		for _, msg, err := ws.Read(ctx); err == nil; _, msg, err = ws.Read(ctx) {
			select {
			case messages <- msg:
			case <-ctx.Done():
			}
		}
	}()
	send := func(msg []byte) {
		client.Sent(msg)
		_ = ws.Write(ctx, websocket.MessageText, msg) // a failure ends the Read too
	}

	deadline := time.After(3 * time.Second)
	var follow func(nip42.Step)
	follow = func(step nip42.Step) {
		handle(step.Deliver...)
		for _, unsigned := range step.Sign {
			if evt, err := sign(unsigned); err == nil {
				send(nip42.AuthAnswer(evt))
			} else {
				follow(client.Decline(unsigned, time.Now()))
			}
			deadline = time.After(3 * time.Second) // the signer's time does not count
		}
		for _, msg := range step.Resend {
			send(msg)
		}
	}
	next := func() (connected bool) {
		select {
		case msg, open := <-messages:
			if !open {
				follow(client.Reset())
				return false
			}
			follow(client.Received(msg, time.Now()))
		case <-deadline:
			follow(client.StopWaiting())
		}
		return true
	}
	u.send, u.next = send, next

	follow(client.Authenticate(time.Now()))
	follow(client.DrawChallenge()) // strfry sends none until it refuses something
	for client.Authenticating() {
		if !next() {
			return errors.New("the connection has ended")
		}
	}
	if len(client.PubKeys()) == 0 { // if the relay gave a reason, handle has had it in an OK
		return errors.New("the login failed, so the relay will serve only public events")
	}
	// Now subscribe with send, and call next until it returns false.

	return nil
}

// heard returns the content of the events, and the prefix of the refusals, that have
// reached the application since the last call. It marks the end with a bad event.
func (u *user) heard() (lines []string) {
	u.send([]byte(`["EVENT",{"id":"end"}]`))
	for len(u.inbox) > 0 || u.next() {
		if len(u.inbox) == 0 {
			continue
		}
		m := u.inbox[0]
		u.inbox = u.inbox[1:]
		if id, _ := m.Text(1); id == "end" {
			return lines
		}
		reason, _ := m.Text(len(m) - 1)
		if evt, ok := m.Event(2); ok {
			lines = append(lines, evt.Content)
		} else if prefix := nip42.PrefixOf(reason); prefix != "" {
			lines = append(lines, string(prefix))
		}
	}
	return append(lines, "hung up")
}

// converse sends a request, as a visitor if there is no key, and waits until the
// relay has handled it.
func converse(t *testing.T, relayURL, request string, keys ...kit.Key) (heard func() []string) {
	u := new(user)
	if len(keys) == 0 {
		require.Error(t, u.logIn(t.Context(), relayURL))
	} else {
		u = userWith(keys[0])
		require.NoError(t, u.logIn(t.Context(), relayURL, keys[0].Public))
	}
	u.send([]byte(request))
	first := u.heard()
	return func() []string {
		defer func() { first = nil }()
		return append(first, u.heard()...)
	}
}

// listen serves a relay on loopback, one message at a time, and returns its URL.
func listen(t *testing.T, connect func(send func([]byte)) (handle func([]byte))) string {
	var mu sync.Mutex
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		ws := kit.Must(websocket.Accept(w, req, nil))
		defer ws.Close(websocket.StatusNormalClosure, "")
		ws.SetReadLimit(-1)
		mu.Lock()
		handle := connect(func(msg []byte) { _ = ws.Write(t.Context(), websocket.MessageText, msg) })
		mu.Unlock()
		for _, msg, err := ws.Read(t.Context()); err == nil; _, msg, err = ws.Read(t.Context()) {
			mu.Lock()
			handle(msg)
			mu.Unlock()
		}
	}))
	t.Cleanup(server.Close)
	return strings.Replace(server.URL, "http", "ws", 1)
}

// likeStrfry holds a relay's challenge back until its first "auth-required:".
func likeStrfry(r *relay) func(send func([]byte)) func([]byte) {
	return func(send func([]byte)) func([]byte) {
		var challenge []byte
		return r.connect(func(msg []byte) {
			if wire.Split(msg).Label() == "AUTH" {
				challenge = msg
				return
			}
			if challenge != nil && strings.Contains(string(msg), `"auth-required:`) {
				send(challenge)
				challenge = nil
			}
			send(msg)
		})
	}
}

func messageToBob(content string) string {
	return `["EVENT",` + kit.Alice.Sign(nostr.Event{Kind: 4, Content: content, Tags: nostr.Tags{{"p", kit.Bob.Public}}}).String() + `]`
}

const feed = `["REQ","sub",{}]`

func TestTheREADMEsClientLogsInWhereOnlyARefusalBringsAChallenge(t *testing.T) {
	r := newRelay(t)
	url := listen(t, likeStrfry(r))
	r.verifier = kit.Must(nip42.NewVerifier([]string{url}))
	long := strings.Repeat("a", 40_000) // more than coder/websocket reads by default
	require.Empty(t, converse(t, url, messageToBob(long))())
	assert.Equal(t, []string{long}, converse(t, url, feed, kit.Bob)())
}

func TestTheREADMEsClientReportsAFailedLogin(t *testing.T) {
	r := newRelay(t)
	u := &user{sign: func(evt nostr.Event) (nostr.Event, error) { return evt, errors.New("the user said no") }}
	require.ErrorContains(t, u.logIn(t.Context(), r.url, kit.Bob.Public), "the login failed")
	assert.Empty(t, u.heard())

	u = userWith(kit.Bob)
	require.ErrorContains(t, u.logIn(t.Context(), listen(t, r.connect), kit.Bob.Public), "the login failed")
	assert.Equal(t, []string{"invalid"}, u.heard(), "it signed for another URL")

	hangsUp := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		_ = kit.Must(websocket.Accept(w, req, nil)).CloseNow()
	}))
	defer hangsUp.Close()
	require.ErrorContains(t, u.logIn(t.Context(), hangsUp.URL, kit.Bob.Public), "the connection has ended")
}

func TestTheREADMEsClientWaitsForASlowSigner(t *testing.T) {
	t.Parallel()
	r := newRelay(t)
	require.Empty(t, converse(t, r.url, messageToBob("message"))())
	u := &user{sign: func(evt nostr.Event) (nostr.Event, error) {
		time.Sleep(3200 * time.Millisecond)
		return *kit.Bob.Sign(evt), nil
	}}
	require.NoError(t, u.logIn(t.Context(), r.url, kit.Bob.Public))
	u.send([]byte(feed))
	assert.Equal(t, []string{"message"}, u.heard())
}

func TestTheREADMEsClientOutlastsARelayWithNoChallenge(t *testing.T) {
	t.Parallel()
	r := newRelay(t)
	require.Empty(t, converse(t, r.url, `["EVENT",`+kit.Alice.Note().String()+`]`)())
	url := listen(t, func(send func([]byte)) func([]byte) {
		return r.connect(func(msg []byte) {
			if wire.Split(msg).Label() != "AUTH" {
				send(msg)
			}
		})
	})
	u := userWith(kit.Bob)
	require.ErrorContains(t, u.logIn(t.Context(), url, kit.Bob.Public), "the login failed")
	u.send([]byte(feed))
	assert.Equal(t, []string{"hello"}, u.heard(), "the deadline has left the socket open")
}

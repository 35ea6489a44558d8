package client_test

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/client"
	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

// dialBare returns a Conn, and the relay's end of it.
func dialBare(t *testing.T) (*client.Conn, *websocket.Conn) {
	accepted := make(chan *websocket.Conn, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		accepted <- kit.Must(websocket.Accept(w, req, nil))
	}))
	t.Cleanup(server.Close)
	conn := kit.Must(client.Dial(t.Context(), server.URL))
	t.Cleanup(conn.Close)
	relayEnd := <-accepted
	relayEnd.CloseRead(t.Context()) // it reads the pongs
	return conn, relayEnd
}

// nostream drops a connection that misses a ping.
func TestAnIdleConnAnswersPings(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	conn, relayEnd := dialBare(t)
	unread := [][]byte{nip42.AuthChallenge("c"), []byte(`["NOTICE","one"]`), []byte(`["NOTICE","two"]`)}
	for _, msg := range unread {
		require.NoError(t, relayEnd.Write(ctx, websocket.MessageText, msg))
		require.NoError(t, relayEnd.Ping(ctx))
	}
	for _, msg := range unread {
		assert.Equal(t, msg, kit.Must(conn.Receive(ctx)))
	}
}

func TestAConnThatIsFarBehindStopsReadingAndLosesNothing(t *testing.T) {
	t.Parallel()
	conn, relayEnd := dialBare(t)
	large := bytes.Repeat([]byte("x"), 16<<20)
	for range 2 {
		require.NoError(t, relayEnd.Write(t.Context(), websocket.MessageText, large))
	}
	pong := make(chan error, 1)
	go func() { pong <- relayEnd.Ping(t.Context()) }()
	assert.Never(t, func() bool { return len(pong) > 0 }, 200*time.Millisecond, 10*time.Millisecond)
	for range 2 {
		assert.Len(t, kit.Must(conn.Receive(t.Context())), len(large))
	}
	require.NoError(t, <-pong)
}

func TestASignersTimeIsNotTheRelays(t *testing.T) {
	t.Parallel()
	r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	t.Cleanup(r.Close)
	slow := client.Signer{PubKey: kit.Bob.Public, Sign: func(evt *nostr.Event) error {
		time.Sleep(3200 * time.Millisecond) // longer than the relay gets
		return evt.Sign(kit.Bob.Secret)
	}}
	conn := kit.Must(client.Dial(t.Context(), r.URL(), slow))
	defer conn.Close()
	message := kit.Alice.Sign(nostr.Event{Kind: 4, Tags: nostr.Tags{{"p", kit.Bob.Public}}})
	require.NoError(t, conn.Publish(t.Context(), message))
	assert.Equal(t, []*nostr.Event{message}, kit.Must(conn.Query(t.Context(), nostr.Filter{Kinds: []int{4}})))
}

func TestASecondKeysInboxNeedsAuthenticate(t *testing.T) {
	r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	t.Cleanup(r.Close)
	conn := kit.Must(client.Dial(t.Context(), r.URL(), kit.Must(client.NewSigner(kit.Alice.Secret)), kit.Must(client.NewSigner(kit.Bob.Secret))))
	defer conn.Close()
	for _, to := range []kit.Key{kit.Alice, kit.Bob} {
		require.NoError(t, conn.Publish(t.Context(), kit.Carol.Sign(nostr.Event{Kind: 4, Tags: nostr.Tags{{"p", to.Public}}})))
	}
	inbox := func(key kit.Key) []*nostr.Event {
		return kit.Must(conn.Query(t.Context(), nostr.Filter{Kinds: []int{4}, Tags: nostr.TagMap{"p": {key.Public}}}))
	}
	assert.Len(t, inbox(kit.Alice), 1)
	assert.Empty(t, inbox(kit.Bob), "nothing was refused, so the second key did not log in")
	require.NoError(t, conn.Authenticate(t.Context()))
	assert.Len(t, inbox(kit.Bob), 1)
}

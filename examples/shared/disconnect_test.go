//go:build !race

// go-nostr's Relay has a data race whenever it disconnects.

package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// follow hands over the events that match, stored and live, until ctx ends. After
// a reconnect it hands over the stored ones again, so that none is missed.
func follow(ctx context.Context, pool *nostr.SimplePool, url string, sign func(*nostr.Event) error, filter nostr.Filter, handle func(*nostr.Event)) {
	listen := func() error {
		relay, err := logIn(ctx, pool, url, sign)
		if err != nil {
			return err
		}
		sub, err := relay.Subscribe(ctx, nostr.Filters{filter})
		if err != nil {
			return err
		}
		for evt := range sub.Events {
			handle(evt)
		}
		return whyEnded(sub)
	}
	for pause := time.Second; ; pause = min(2*pause, time.Minute) {
		log.Print("the subscription ended: ", listen())
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// disconnect closes the socket under the pool, and waits until the pool has noticed.
func disconnect(u *user) {
	relay := kit.Must(u.pool.EnsureRelay(u.url))
	_ = relay.Connection.Close() // the closing handshake may lose to the pool's own
	<-relay.Context().Done()
}

func TestEditingGoesOnAfterAReconnect(t *testing.T) {
	alices, _, carol := share(t)
	for i := range 20 {
		disconnect(alices.user)
		disconnect(carol)
		alices.doc.Content = fmt.Sprint("version ", i)
		require.NoError(t, alices.save(t.Context()))
		require.NoError(t, expect(t.Context(), io.Discard, carol, alices.doc.Address(), alices.doc.Content))
	}
}

func TestFollowGoesOnAfterAReconnect(t *testing.T) {
	alices, _, carol := share(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	versions := make(chan *nostr.Event, 10)
	go func() {
		defer close(versions)
		follow(ctx, carol.pool, carol.url, carol.sign, nip68.Filter(alices.doc.Address()), func(evt *nostr.Event) { versions <- evt })
	}()
	require.Equal(t, alices.base.ID, (<-versions).ID)

	disconnect(carol)
	for _, when := range []string{"while Carol is away", "once she is back"} {
		require.NoError(t, alices.save(ctx))
		evt := <-versions
		for evt != nil && evt.CreatedAt < alices.base.CreatedAt {
			evt = <-versions
		}
		require.NotNil(t, evt, when)
		require.Equal(t, alices.base.ID, evt.ID, when)
	}
}

// startFlakyRelay takes any login, stores nothing, and hangs up on messages with one label.
func startFlakyRelay(t *testing.T, hangUpOn string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		socket := kit.Must(websocket.Accept(w, r, nil))
		defer func() { _ = socket.CloseNow() }()
		for {
			_, raw, err := socket.Read(t.Context())
			if err != nil {
				return
			}
			msg := kit.Must(nostr.NewMessageParser().ParseMessage(string(raw)))
			if msg.Label() == hangUpOn {
				return
			}
			switch msg := msg.(type) {
			case *nostr.ReqEnvelope:
				_ = socket.Write(t.Context(), websocket.MessageText, fmt.Appendf(nil, `["EOSE",%q,["auth"]]`, msg.SubscriptionID))
			case *nostr.AuthEnvelope:
				_ = socket.Write(t.Context(), websocket.MessageText, fmt.Appendf(nil, `["OK",%q,true,""]`, msg.Event.ID))
			}
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestALostConnectionIsAnError(t *testing.T) {
	ctx := t.Context()
	u := kit.Must(newUser(ctx, "Alice", ""))

	_, err := logIn(ctx, u.pool, startFlakyRelay(t, "AUTH"), u.sign)
	require.Error(t, err)

	relay := kit.Must(logIn(ctx, u.pool, startFlakyRelay(t, "EVENT"), u.sign))
	assert.Empty(t, kit.Must(fetch(ctx, relay, nostr.Filter{})))
	require.Error(t, publish(ctx, relay, kit.Alice.Note()))

	_, err = fetch(ctx, kit.Must(u.pool.EnsureRelay(startFlakyRelay(t, "REQ"))), nostr.Filter{})
	require.ErrorContains(t, err, "closed")
}

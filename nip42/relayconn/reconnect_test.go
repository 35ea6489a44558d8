package relayconn_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

// stayConnected shows each event that matches, once, until ctx ends.
func stayConnected(ctx context.Context, url string, signer nostr.Signer, filter nostr.Filter, show func(*nostr.Event)) {
	seen := map[string]bool{} // This grows with each event. A busy client should drop old ids.
	showOnce := func(evt *nostr.Event) {
		if !seen[evt.ID] {
			seen[evt.ID] = true
			show(evt)
		}
	}
	connect := func() error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		socket, err := nostr.NewConnection(ctx, url, nil, nil)
		if err != nil {
			return err
		}
		defer socket.Close()
		conn, err := relayconn.Attach(ctx, socket, url, signer)
		if err != nil {
			return err
		}
		if err := conn.Login(ctx); err != nil {
			log.Print(err) // Public events still work without authentication.
		}
		return follow(ctx, conn, filter, showOnce)
	}
	for ctx.Err() == nil {
		log.Print(connect())
		select {
		case <-ctx.Done():
		case <-time.After(2 * time.Second):
		}
	}
}

func TestTheManualsClientReconnectsAndShowsEachEventOnce(t *testing.T) {
	notes := []*nostr.Event{kit.Alice.Note(), kit.Bob.Note()}
	var connections atomic.Int64
	// This relay has one more note at each connection, and hangs up after its answer.
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		ws := kit.Must(websocket.Accept(w, req, nil))
		defer ws.Close(websocket.StatusGoingAway, "")
		send := func(msg []byte) { _ = ws.Write(req.Context(), websocket.MessageText, msg) } // the Read fails too
		send(nip42.AuthChallenge(nip42.NewChallenge()))
		for _, msg, err := ws.Read(req.Context()); err == nil; _, msg, err = ws.Read(req.Context()) {
			m := wire.Split(msg)
			if m.Label() == "AUTH" {
				evt, _ := m.Event(1)
				send(nip42.OK(evt.ID, nil))
				continue
			}
			if !strings.Contains(string(msg), `"kinds":[1]`) { // Login may send a probe to trigger a challenge.
				continue
			}
			id, _ := m.Text(1)
			for _, note := range notes[:min(connections.Add(1), 2)] {
				send(fmt.Appendf(nil, `["EVENT",%q,%s]`, id, note))
			}
			send(nip42.EOSE(id))
			return
		}
	}))
	defer server.Close()

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var shown []string
	url, signer := strings.Replace(server.URL, "http", "ws", 1), kit.Must(nip42.NewSigner(kit.Alice.Secret))
	stayConnected(ctx, url, signer, nostr.Filter{Kinds: []int{1}}, func(evt *nostr.Event) {
		shown = append(shown, evt.ID)
		if evt.ID == notes[1].ID {
			cancel()
		}
	})
	assert.Equal(t, []string{notes[0].ID, notes[1].ID}, shown)
}

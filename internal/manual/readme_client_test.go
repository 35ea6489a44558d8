package manual

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
)

// converse logs the keys in, sends a request, and waits until the relay has handled it.
// heard returns the content of the events, and the prefix of the rejections, that have
// come since its last call.
func converse(t *testing.T, relayURL, request string, keys ...kit.Key) (heard func() []string) {
	ws, _, err := websocket.Dial(t.Context(), relayURL, nil)
	require.NoError(t, err)
	t.Cleanup(func() { _ = ws.CloseNow() })
	send := func(msg []byte) { require.NoError(t, ws.Write(t.Context(), websocket.MessageText, msg)) }
	receive := func() wire.Message {
		_, msg, err := ws.Read(t.Context())
		require.NoError(t, err)
		return wire.Split(msg)
	}
	var lines []string
	catchUp := func() {
		send([]byte(`["EVENT",{"id":"end"}]`)) // its rejection marks the end
		for {
			m := receive()
			if id, _ := m.Text(1); id == "end" {
				return
			}
			reason, _ := m.Text(len(m) - 1)
			if evt, ok := m.Event(2); ok {
				lines = append(lines, evt.Content)
			} else if prefix := nip42.PrefixOf(reason); prefix != "" {
				lines = append(lines, string(prefix))
			}
		}
	}

	challenge, _ := receive().Text(1)
	for _, key := range keys {
		send(nip42.AuthAnswer(*key.Sign(nip42.NewEvent(relayURL, challenge, time.Now()))))
		require.True(t, receive().IsTrue(2), "the AUTH event was rejected")
	}
	send([]byte(request))
	catchUp()
	return func() []string {
		defer func() { lines = nil }()
		catchUp()
		return lines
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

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
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

// A feed stays connected to one relay. Set its first four fields, and call run in a goroutine.
type feed struct {
	url    string
	signer nostr.Signer
	filter nostr.Filter       // with no Limit
	show   func(*nostr.Event) // is called once for each event, in no particular order

	conn atomic.Pointer[relayconn.Conn]
}

func (f *feed) run(ctx context.Context) {
	seen := map[string]bool{} // This grows with each event. A busy client should drop old ids.
	showOnce := func(evt *nostr.Event) {
		if !seen[evt.ID] {
			seen[evt.ID] = true
			f.show(evt)
		}
	}
	for ctx.Err() == nil {
		log.Print(f.connectAndRead(ctx, showOnce))
		select {
		case <-ctx.Done():
		case <-time.After(2 * time.Second):
		}
	}
}

func (f *feed) connectAndRead(ctx context.Context, show func(*nostr.Event)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	socket, err := nostr.NewConnection(ctx, f.url, nil, nil)
	if err != nil {
		return err
	}
	defer socket.Close()
	conn, err := relayconn.Attach(ctx, socket, f.url, f.signer)
	if err != nil {
		return err
	}
	if err := conn.Login(ctx); err != nil {
		return err // If public events are enough for you, log this and go on.
	}
	f.conn.Store(conn)

	stored, live, err := conn.Subscribe(ctx, f.filter) // first, so that no new event is missed meanwhile
	if err != nil {
		return err
	}
	for _, evt := range stored {
		show(evt)
	}
	if err := fetchAll(ctx, conn, f.filter, show); err != nil { // stored was only one page
		return err
	}
	for evt, err := range live {
		if err != nil {
			return err
		}
		show(evt)
	}
	return nil
}

// publish waits for a connection, and tries again if that ends. Do not call it from show.
func (f *feed) publish(ctx context.Context, evt nostr.Event) error {
	for {
		if conn := f.conn.Load(); conn != nil {
			err := conn.Publish(ctx, evt)
			if err == nil || conn.Err() == nil { // With the connection still up, err is a rejection or a timeout.
				return err
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second):
		}
	}
}

// startDroppingRelay serves only the first note until it is sent an event, and then hangs up
// without an answer. On later connections it serves all the notes, and accepts only kind 1.
func startDroppingRelay(t *testing.T, notes []*nostr.Event) (url string) {
	var hasDropped atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		ws := kit.Must(websocket.Accept(w, req, nil))
		defer ws.Close(websocket.StatusGoingAway, "")
		send := func(msg []byte) { _ = ws.Write(req.Context(), websocket.MessageText, msg) } // the Read fails too
		stored := notes[:1]
		if hasDropped.Load() {
			stored = notes
		}
		send(nip42.AuthChallenge(nip42.NewChallenge()))
		for _, msg, err := ws.Read(req.Context()); err == nil; _, msg, err = ws.Read(req.Context()) {
			m := wire.Split(msg)
			id, _ := m.Text(1)
			switch evt, _ := m.Event(1); {
			case m.Label() == "REQ":
				var filter nostr.Filter
				_ = filter.UnmarshalJSON(m[2])
				for _, note := range answer(stored, filter) {
					send(fmt.Appendf(nil, `["EVENT",%q,%s]`, id, note))
				}
				send(nip42.EOSE(id))
			case m.Label() == "EVENT" && !hasDropped.Swap(true):
				return
			case m.Label() == "EVENT" && evt.Kind != 1:
				send(nip42.OK(evt.ID, nip42.Refuse(nip42.PrefixBlocked, "notes only")))
			case m.Label() != "CLOSE":
				send(nip42.OK(evt.ID, nil))
			}
		}
	}))
	t.Cleanup(server.Close)
	return strings.Replace(server.URL, "http", "ws", 1)
}

func TestTheManualsFeedCatchesUpAndPublishesAfterAReconnect(t *testing.T) {
	// The first note is the newest, so the client meets an event that it has seen at once.
	notes := make([]*nostr.Event, 510)
	for i := range notes {
		notes[i] = kit.Alice.Sign(nostr.Event{Kind: 1, CreatedAt: nostr.Timestamp(1000 - i)})
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	shown := make(chan string, 2*len(notes))
	f := &feed{
		url: startDroppingRelay(t, notes), signer: kit.Must(nip42.NewSigner(kit.Alice.Secret)),
		filter: nostr.Filter{Kinds: []int{1}}, show: func(evt *nostr.Event) { shown <- evt.ID },
	}
	go func() {
		defer close(shown)
		f.run(ctx)
	}()

	require.Equal(t, notes[0].ID, <-shown)
	require.NoError(t, f.publish(ctx, *kit.Alice.Note()))
	require.EqualError(t, f.publish(ctx, *kit.Alice.Sign(nostr.Event{Kind: 7})), "blocked: notes only")
	var want, got []string
	for _, note := range notes[1:] {
		want, got = append(want, note.ID), append(got, <-shown)
	}
	assert.ElementsMatch(t, want, got)
	cancel()
	assert.Empty(t, <-shown, "no event is shown twice")
}

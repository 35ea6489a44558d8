package relayconn_test

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
)

// startRelay serves the examples and benchmarks on loopback. Each connection has a
// store of its own, which begins with the given events.
func startRelay(initial ...*nostr.Event) (url string, stop func()) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		ws := kit.Must(websocket.Accept(w, req, nil))
		defer ws.Close(websocket.StatusNormalClosure, "")
		send := func(msg []byte) { _ = ws.Write(req.Context(), websocket.MessageText, msg) } // the Read fails too
		session := kit.Must(nip42.NewVerifier([]string{"ws://" + req.Host})).NewSession()
		stored, subscriptions := append([]*nostr.Event{}, initial...), map[string]nostr.Filter{}
		offer := func(id string, evt *nostr.Event) {
			if subscriptions[id].Matches(evt) {
				send(fmt.Appendf(nil, `["EVENT",%q,%s]`, id, evt))
			}
		}

		send(nip42.AuthChallenge(session.Challenge()))
		for _, msg, err := ws.Read(req.Context()); err == nil; _, msg, err = ws.Read(req.Context()) {
			m := wire.Split(msg)
			id, _ := m.Text(1)
			switch evt, _ := m.Event(1); m.Label() {
			case "AUTH":
				_, err := session.Authenticate(&evt, time.Now())
				send(nip42.OK(evt.ID, err))
			case "EVENT":
				err := nip70.CheckPublish(&evt, session.PubKeys()...)
				send(nip42.OK(evt.ID, err))
				if err == nil {
					stored = append(stored, &evt)
					for id := range subscriptions {
						offer(id, &evt)
					}
				}
			case "REQ":
				var filter nostr.Filter
				_ = filter.UnmarshalJSON(m[2])
				if err := (nip42.PrivateKinds{nostr.KindGiftWrap}).CheckFilter(filter, session.PubKeys()...); err != nil {
					send(nip42.Closed(id, err))
					continue
				}
				subscriptions[id] = filter
				for _, evt := range answer(stored, filter) {
					offer(id, evt)
				}
				send(nip42.EOSE(id))
			case "CLOSE":
				delete(subscriptions, id)
			}
		}
	}))
	return strings.Replace(server.URL, "http", "ws", 1), server.Close
}

// answer follows nostream: with a limit it gives the newest events, and with none the oldest 500.
func answer(stored []*nostr.Event, filter nostr.Filter) []*nostr.Event {
	found := slices.DeleteFunc(slices.Clone(stored), func(evt *nostr.Event) bool { return !filter.Matches(evt) })
	slices.SortStableFunc(found, func(a, b *nostr.Event) int { return cmp.Compare(a.CreatedAt, b.CreatedAt) })
	if filter.Limit > 0 {
		slices.Reverse(found)
	}
	return found[:min(len(found), cmp.Or(filter.Limit, 500))]
}

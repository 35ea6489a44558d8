package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/internal/events"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// A faulty relay has every feature that leakcheck tries, and is right but for one
// fault. It handles one message at a time.
type faulty struct {
	fault string
	url   string
	gate  *gate.Gate

	mu       sync.Mutex
	events   []*nostr.Event
	visitors map[*visitor]bool
}

type visitor struct {
	socket          *websocket.Conn
	challenge, host string
	authed          []string
	subscriptions   map[string]nostr.Filter
}

func (v *visitor) send(msg []byte) {
	_ = v.socket.Write(context.Background(), websocket.MessageText, msg) // it may have left
}

func (v *visitor) sendEvent(id string, evt *nostr.Event) {
	v.send(fmt.Appendf(nil, `["EVENT",%q,%s]`, id, evt))
}

func startFaulty(t *testing.T, fault string) (url string) {
	r := &faulty{fault: fault, gate: kit.Must(gate.New(gate.Config{})), visitors: map[*visitor]bool{}}
	server := httptest.NewUnstartedServer(r)
	r.url = "ws://" + server.Listener.Addr().String()
	server.Start()
	t.Cleanup(server.Close)
	return r.url
}

func (r *faulty) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	socket := kit.Must(websocket.Accept(w, req, nil))
	defer func() { _ = socket.CloseNow() }()
	v := &visitor{socket: socket, challenge: nip42.NewChallenge(), host: req.Header.Get("X-Forwarded-Host"), subscriptions: map[string]nostr.Filter{}}
	if r.fault == "one challenge for all" {
		v.challenge = "fixed"
	}
	if r.fault != "no AUTH" && r.fault != "challenges only when it refuses" {
		v.send(nip42.AuthChallenge(v.challenge))
	}
	for open := true; open; {
		_, msg, err := socket.Read(req.Context())
		r.mu.Lock()
		r.visitors[v] = true
		if open = err == nil && r.handle(v, wire.Split(msg)); !open {
			delete(r.visitors, v)
		}
		r.mu.Unlock()
	}
}

func (r *faulty) handle(v *visitor, m wire.Message) (staysOpen bool) {
	id, _ := m.Text(1)
	evt, _ := m.Event(1)
	var f nostr.Filter
	if m.IsObject(2) && json.Unmarshal(m[2], &f) != nil {
		return false
	}
	switch label := m.Label(); {
	case label == "AUTH":
		v.send(nip42.OK(evt.ID, r.authenticate(v, &evt)))
	case label == "EVENT":
		v.send(nip42.OK(evt.ID, r.publish(v, &evt)))
	case label == "REQ":
		r.subscribe(v, id, f)
	case label == "CLOSE":
		delete(v.subscriptions, id)
	case r.fault == "ignores what it does not know":
	case r.fault == "hangs up on what it does not know":
		return false
	case label == "COUNT":
		v.send(fmt.Appendf(nil, `["COUNT",%q,{"count":%d}]`, id, len(r.visible(v, f, "COUNT"))))
	case label == "NEG-OPEN":
		found := r.visible(v, f, "negentropy")
		answer := fmt.Sprintf("61000002%02x", len(found))
		for _, evt := range found {
			answer += evt.ID
		}
		v.send(fmt.Appendf(nil, `["NEG-MSG",%q,%q]`, id, answer))
	}
	return true
}

func (r *faulty) authenticate(v *visitor, evt *nostr.Event) error {
	challenge, url, now := v.challenge, r.url, time.Now()
	switch date := evt.CreatedAt.Time(); {
	case r.fault == "any challenge":
		challenge = evt.Tags.Find("challenge")[1]
	case r.fault == "any relay":
		url = evt.Tags.Find("relay")[1]
	case r.fault == "trusts X-Forwarded-Host":
		url = cmp.Or(v.host, url)
	case r.fault == "any old date" && date.Before(now), r.fault == "any future date" && date.After(now):
		now = date
	}
	_, err := nip42.Verify(evt, challenge, url, now)
	if r.fault == "any signature" && errors.Is(err, nip42.ErrBadSignature) {
		err = nil
	}
	if err == nil || r.fault == "refuses a login, but keeps its key" {
		v.authed = append(v.authed, evt.PubKey)
	}
	return err
}

func (r *faulty) checkPublish(v *visitor, evt *nostr.Event) error {
	err := r.gate.CheckPublish(evt, v.authed...)
	switch {
	case r.fault == "takes nothing", r.fault == "takes only plain notes" && (evt.Kind != 1 || nip76.IsRestricted(evt) || nip70.IsProtected(evt)):
		return nip42.Refuse(nip42.PrefixBlocked, "\x1b[2Jnot here")
	case r.fault == "takes only Alice's events" && evt.PubKey != kit.Alice.Public:
		return nip42.Refuse(nip42.PrefixRestricted, "not a member")
	case r.fault == "limits the rate of what it would refuse" && err != nil:
		return nip42.Refuse(nip42.PrefixRateLimited, "slow down")
	case strings.HasSuffix(r.fault, " logins") && errors.Is(err, gate.ErrLoginEvent),
		r.fault == "protects only from visitors" && errors.Is(err, nip70.ErrRestricted),
		r.fault == "protects only from strangers" && errors.Is(err, nip70.ErrAuthRequired),
		r.fault == "takes embedded protected events" && errors.Is(err, nip70.ErrEmbedded),
		r.fault == "takes embedded rp notes" && errors.Is(err, nip76.ErrEmbedded),
		r.fault == "finds embedded tags by substring" && nip70.HasEmbeddedProtected(evt) && !strings.Contains(evt.Content, `["-"]`):
		return nil
	}
	return err
}

func (r *faulty) publish(v *visitor, evt *nostr.Event) error {
	if err := r.checkPublish(v, evt); err != nil {
		return err
	}
	if evt.Kind == nostr.KindDeletion {
		if err := r.delete(evt); err != nil {
			return err
		}
	}
	if !nip42.IsAuthEvent(evt) || r.fault == "stores logins" {
		r.events = append(r.events, evt)
	}
	for other := range r.visitors {
		for id, f := range other.subscriptions {
			if f.Matches(evt) && r.mayRead(other, evt, "live") {
				other.sendEvent(id, evt)
			}
		}
	}
	return nil
}

func (r *faulty) delete(request *nostr.Event) (err error) {
	r.events = slices.DeleteFunc(r.events, func(evt *nostr.Event) bool {
		byID := request.Tags.FindWithValue("e", evt.ID) != nil
		byAddress := request.Tags.FindWithValue("a", events.Address(evt).AsTagReference()) != nil
		if evt.PubKey != request.PubKey && (byID && r.fault == "refuses to delete by id" || byAddress && r.fault == "refuses to delete by address") {
			err = nip42.Refuse(nip42.PrefixBlocked, "not yours")
		}
		return (byID || byAddress) && (evt.PubKey == request.PubKey || r.fault == "lets anyone delete")
	})
	return err
}

func (r *faulty) mayRead(v *visitor, evt *nostr.Event, way string) bool {
	switch r.fault {
	case "no check: " + way, fmt.Sprint("serves kind ", evt.Kind):
		return true
	case "serves nothing":
		return false
	case "serves hidden events to nobody":
		return r.gate.CheckRead(evt) == nil
	case "any login will do":
		return len(v.authed) > 0 && !nip42.IsAuthEvent(evt) || r.gate.CheckRead(evt) == nil
	}
	if name, ignores := strings.CutPrefix(r.fault, "ignores tag "); ignores && evt.Tags.Find(name) != nil {
		return true
	}
	isLeakedLogin := r.fault == "broadcasts logins" || r.fault == "stores logins" && way != "live"
	return r.gate.CheckRead(evt, v.authed...) == nil || nip42.IsAuthEvent(evt) && isLeakedLogin
}

func (r *faulty) matches(f nostr.Filter) []*nostr.Event {
	found := slices.DeleteFunc(slices.Clone(r.events), func(evt *nostr.Event) bool { return !f.Matches(evt) })
	slices.SortFunc(found, relay.NewestFirst)
	return found
}

func (r *faulty) visible(v *visitor, f nostr.Filter, way string) []*nostr.Event {
	found := r.matches(f)
	if r.fault == "limit before check" && f.Limit > 0 {
		found = found[:min(len(found), f.Limit)]
	}
	return slices.DeleteFunc(found, func(evt *nostr.Event) bool { return !r.mayRead(v, evt, way) })
}

func (r *faulty) subscribe(v *visitor, id string, f nostr.Filter) {
	way := "kinds"
	if f.IDs != nil {
		way = "ids"
	} else if f.Kinds == nil {
		way = "no kinds"
	}
	found := r.visible(v, f, way)
	refused := r.gate.CheckRequest(nostr.Filters{f}, v.authed...)
	if r.fault == "refuses an id only if it exists" && f.IDs != nil && len(found) < len(r.matches(f)) {
		refused = nip42.ErrRestricted
	}
	if refused != nil && r.fault != "no check: kinds" && r.fault != "no check: live" {
		if r.fault == "challenges only when it refuses" {
			v.send(nip42.AuthChallenge(v.challenge))
		}
		v.send(nip42.Closed(id, refused))
		return
	}
	if !f.LimitZero {
		for _, evt := range found[:min(len(found), cmp.Or(f.Limit, 500))] {
			v.sendEvent(id, evt)
		}
	}
	v.subscriptions[id] = f
	v.send(nip42.EOSE(id))
}

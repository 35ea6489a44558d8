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
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/internal/events"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// A faulty relay has every feature that leakcheck tries, and is right but for its
// quirks. It handles one message at a time.
type faulty struct {
	t      *testing.T
	quirks []string
	url    string
	gate   *gate.Gate

	mu      sync.Mutex
	events  []*nostr.Event
	clients map[*client]bool
	times   map[string]int // how often a label has come, or a quirk has had its chance
}

func (r *faulty) has(quirk string) bool { return slices.Contains(r.quirks, quirk) }

// hasOn is has for the nth time that it is asked, and no other.
func (r *faulty) hasOn(nth int, quirk string) bool {
	r.times[quirk]++
	return r.has(quirk) && r.times[quirk] == nth
}

type client struct {
	socket          *websocket.Conn
	challenge, host string
	authed          []string
	hasClosed       bool
	subscriptions   map[string]nostr.Filter
}

func (v *client) send(msg []byte) {
	_ = v.socket.Write(context.Background(), websocket.MessageText, msg) // it may have left
}

func notice(text string) []byte { return wire.Build("NOTICE", wire.Quote(text)) }

func (v *client) sendEvent(id string, evt *nostr.Event) {
	v.send(fmt.Appendf(nil, `["EVENT",%q,%s]`, id, evt))
}

func startFaulty(t *testing.T, quirks ...string) (url string) { return newFaulty(t, quirks...).url }

func newFaulty(t *testing.T, quirks ...string) *faulty {
	r := &faulty{t: t, quirks: quirks, gate: kit.Must(gate.New(gate.Config{})), clients: map[*client]bool{}, times: map[string]int{}}
	if r.has("has a long history") {
		for i := range 2 * defaultLimit {
			r.events = append(r.events, &nostr.Event{ID: unique(), PubKey: kit.Alice.Public, Kind: 1, CreatedAt: nostr.Timestamp(1 + i)})
		}
	}
	server := httptest.NewUnstartedServer(r)
	r.url = "ws://" + server.Listener.Addr().String()
	server.Start()
	t.Cleanup(server.Close)
	return r
}

func (r *faulty) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	r.mu.Lock()
	rejects, drops := r.hasOn(6, "rejects a connection with 429"), r.hasOn(6, "drops a connection")
	dropsLate := r.hasOn(6, "drops a connection in place of its challenge")
	r.mu.Unlock()
	if rejects {
		w.WriteHeader(http.StatusTooManyRequests)
		return
	}
	socket := kit.Must(websocket.Accept(w, req, nil))
	defer func() { _ = socket.CloseNow() }()
	if drops || r.has("drops a connection with X-Forwarded-Host") && req.Header.Get("X-Forwarded-Host") != "" {
		return
	}
	v := &client{socket: socket, challenge: nip42.NewChallenge(), host: req.Header.Get("X-Forwarded-Host"), subscriptions: map[string]nostr.Filter{}}
	if r.has("one challenge for all") {
		v.challenge = "fixed"
	}
	var deaf atomic.Bool
	if r.has("is deaf until its challenge") {
		deaf.Store(true)
		time.AfterFunc(20*time.Millisecond, func() {
			deaf.Store(false)
			if dropsLate {
				_ = socket.CloseNow() // it may be closed already
			}
			v.send(nip42.AuthChallenge(v.challenge))
		})
	} else if !r.has("no AUTH") && !r.has("challenges only when it rejects") {
		v.send(nip42.AuthChallenge(v.challenge))
	}
	for open := true; open; {
		_, msg, err := socket.Read(req.Context())
		r.mu.Lock()
		r.clients[v] = true
		open = err == nil && (deaf.Load() || r.handle(v, wire.Split(msg)))
		if !open {
			delete(r.clients, v)
		}
		r.mu.Unlock()
	}
}

func (r *faulty) handle(v *client, m wire.Message) (staysOpen bool) {
	id, _ := m.Text(1)
	evt, _ := m.Event(1)
	var f nostr.Filter
	if m.IsObject(2) && json.Unmarshal(m[2], &f) != nil {
		return false
	}
	label := m.Label()
	r.times[label]++
	switch {
	case r.hasOn(1, "drops the first "+label), label == "REQ" && r.has("limits every REQ after 200") && r.times[label] > 200:
		v.send(notice("rate limited"))
	case label == "CLOSE" && r.has("drops each first CLOSE") && !v.hasClosed:
		v.hasClosed = true
		v.send(notice("rate limited"))
	case label == "AUTH":
		v.send(nip42.OK(evt.ID, r.authenticate(v, &evt)))
	case label == "EVENT":
		v.send(nip42.OK(evt.ID, r.publish(v, &evt)))
	case r.has("hangs up on a search") && f.Search != "":
		return false
	case label == "REQ":
		r.subscribe(v, id, f)
	case label == "CLOSE":
		delete(v.subscriptions, id)
	case r.has("ignores what it does not know"):
	case r.has("hangs up on what it does not know"):
		return false
	case r.has("has a notice for what it does not know"):
		v.send(notice("invalid: Invalid input"))
	case label == "COUNT":
		r.count(v, id, f)
	case label == "NEG-OPEN":
		opening, _ := m.Text(3)
		r.sync(v, id, f, opening)
	}
	return true
}

func (r *faulty) authenticate(v *client, evt *nostr.Event) error {
	challenge, url, now := v.challenge, r.url, time.Now()
	switch date := evt.CreatedAt.Time(); {
	case r.has("any challenge"):
		challenge = evt.Tags.Find("challenge")[1]
	case r.has("any relay"):
		url = evt.Tags.Find("relay")[1]
	case r.has("trusts X-Forwarded-Host"):
		url = cmp.Or(v.host, url)
	case r.has("any old date") && date.Before(now), r.has("any future date") && date.After(now):
		now = date
	}
	_, err := nip42.Verify(evt, challenge, url, now)
	if r.has("any signature") && errors.Is(err, nip42.ErrBadSignature) {
		err = nil
	}
	if r.has("has no serviceUrl") {
		return nip42.Refuse(nip42.PrefixError, "relay needs serviceUrl to be configured before AUTH can work")
	}
	if err == nil && r.has("keeps one key") {
		v.authed = nil
	}
	if err == nil || r.has("rejects an AUTH event, but keeps its key") {
		v.authed = append(v.authed, evt.PubKey)
	}
	return err
}

func (r *faulty) checkPublish(v *client, evt *nostr.Event) error {
	err := r.gate.CheckPublish(evt, v.authed...)
	switch {
	case r.has("accepts nothing"), r.has("accepts only plain notes") && (evt.Kind != 1 || nip76.IsRestricted(evt) || nip70.IsProtected(evt)):
		return nip42.Refuse(nip42.PrefixBlocked, "\x1b[2Jnot here")
	case r.has("accepts only Alice's events") && evt.PubKey != kit.Alice.Public,
		r.has("accepts events only from Alice") && !slices.Contains(v.authed, kit.Alice.Public):
		return nip42.Refuse(nip42.PrefixRestricted, "not a member")
	case r.has("has no serviceUrl") && nip70.IsProtected(evt):
		return nip42.Refuse(nip42.PrefixBlocked, "event marked as protected")
	case r.has("limits the rate of what it would reject") && err != nil,
		evt.Kind == nostr.KindDeletion && (r.hasOn(3, "limits the third deletion") || r.has("limits every deletion")):
		return nip42.Refuse(nip42.PrefixRateLimited, "slow down")
	case r.has("limits reposts in its own words") && evt.Kind == nostr.KindRepost && err != nil:
		return nip42.Refuse(nip42.PrefixBlocked, "Rate limit exceeded")
	case r.has("accepts an event only from its author") && !slices.Contains(v.authed, evt.PubKey):
		return nip42.ErrAuthRequired
	case r.has("looks only into signed reposts") && errors.Is(err, nip70.ErrEmbedded) && !embedsSignedProtected(evt),
		(r.has("stores AUTH events") || r.has("broadcasts AUTH events")) && errors.Is(err, gate.ErrLoginEvent),
		r.has("protects only from unauthenticated clients") && errors.Is(err, nip70.ErrRestricted),
		r.has("protects only from authenticated users") && errors.Is(err, nip70.ErrAuthRequired),
		r.has("accepts embedded protected events") && errors.Is(err, nip70.ErrEmbedded),
		r.has("accepts embedded rp notes") && errors.Is(err, nip76.ErrEmbedded),
		r.has("finds embedded tags by substring") && nip70.HasEmbeddedProtected(evt) && !strings.Contains(evt.Content, `["-"]`):
		return nil
	}
	return err
}

func (r *faulty) publish(v *client, evt *nostr.Event) error {
	assertValid(r.t, evt)
	if err := r.checkPublish(v, evt); err != nil {
		return err
	}
	if r.copiesOf(evt) > 0 && r.has("rejects a duplicate") {
		return nip42.Refuse(nip42.PrefixDuplicate, "already have it")
	}
	if evt.Kind == nostr.KindDeletion && !r.has("keeps what is deleted") {
		if err := r.delete(evt); err != nil {
			return err
		}
	}
	r.add(evt)
	return nil
}

func (r *faulty) add(evt *nostr.Event) {
	if !nip42.IsAuthEvent(evt) || r.has("stores AUTH events") {
		r.events = append(r.events, evt)
	}
	for other := range r.clients {
		for id, f := range other.subscriptions {
			if matches(f, evt) && r.mayRead(other, evt, "live", f) {
				other.sendEvent(id, evt)
			}
		}
	}
}

func (r *faulty) copiesOf(evt *nostr.Event) (copies int) {
	for _, stored := range r.events {
		if stored.ID == evt.ID {
			copies++
		}
	}
	return copies
}

func (r *faulty) delete(request *nostr.Event) (err error) {
	r.events = slices.DeleteFunc(slices.Clone(r.events), func(evt *nostr.Event) bool {
		if r.has("cannot delete what was sent twice") && r.copiesOf(evt) > 1 {
			return false
		}
		byID := request.Tags.FindWithValue("e", evt.ID) != nil
		byAddress := request.Tags.FindWithValue("a", events.Address(evt).AsTagReference()) != nil
		if evt.PubKey != request.PubKey && (byID && r.has("rejects a deletion by id") || byAddress && r.has("rejects a deletion by address")) {
			err = nip42.Refuse(nip42.PrefixBlocked, "not yours")
		}
		if evt.PubKey != request.PubKey && byID && r.has("rejects a deletion, at length") {
			err = nip42.Refuse(nip42.PrefixBlocked, strings.Repeat("\x1b[2J\u009b2J\u202e\né ", 50))
		}
		return (byID || byAddress) && (evt.PubKey == request.PubKey || r.has("lets anyone delete"))
	})
	return err
}

package manual

import (
	"context"
	"errors"
	"fmt"
	"log"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

type relay struct {
	url       string
	gate      *gate.Gate
	verifier  *nip42.Verifier
	store     *eventstore.Store
	listeners []func(*nostr.Event, gate.Audience)
}

func newRelay(t *testing.T) *relay {
	r := &relay{gate: kit.Must(gate.New(gate.Config{})), store: eventstore.New(eventstore.All[0])}
	r.url = listen(t, r.connect)
	r.verifier = kit.Must(nip42.NewVerifier([]string{r.url}))
	return r
}

// connect is the manual's relay, for one connection.
func (r *relay) connect(send func([]byte)) (handle func([]byte)) {
	ctx, g, verifier, store := context.Background(), r.gate, r.verifier, r.store
	sendEvent := func(id string, evt *nostr.Event) { send(fmt.Appendf(nil, `["EVENT",%q,%s]`, id, evt)) }
	broadcast := func(evt *nostr.Event, audience gate.Audience) {
		for _, listener := range r.listeners {
			listener(evt, audience)
		}
	}

	session := verifier.NewSession()
	send(nip42.AuthChallenge(session.Challenge()))
	onAuth := func(evt *nostr.Event) error { // send the result with nip42.OK
		_, err := session.Authenticate(evt, time.Now())
		return err
	}
	onEvent := func(evt *nostr.Event) error { // likewise
		if err := g.CheckPublish(evt, session.PubKeys()...); err != nil {
			return err
		}
		isNew, err := g.Save(ctx, store, evt)
		if isNew {
			broadcast(evt, g.Audience(evt))
		}
		return err
	}
	onReq := func(id string, filter nostr.Filter) error { // send an error with nip42.Closed
		if err := g.CheckRequest(nostr.Filters{filter}, session.PubKeys()...); err != nil {
			return err
		}
		for evt, err := range g.Query(ctx, store, filter, session.PubKeys()...) {
			switch {
			case errors.Is(err, gate.ErrIncomplete): // the client would learn that events are hidden
				log.Print(err)
			case err != nil:
				return err
			default:
				sendEvent(id, evt)
			}
		}
		send(nip42.EOSE(id))
		return nil
	}
	onNegOpen := func(filter nostr.Filter, add func(*nostr.Event)) error { // add fills your negentropy vector
		if err := g.CheckRequest(nostr.Filters{filter}, session.PubKeys()...); err != nil {
			return err
		}
		for evt, err := range g.QueryForSync(ctx, store, filter, session.PubKeys()...) {
			switch {
			case errors.Is(err, gate.ErrIncomplete):
				log.Print(err)
			case err != nil:
				return err
			default:
				add(evt)
			}
		}
		return nil
	}
	onLive := func(id string, evt *nostr.Event, audience gate.Audience) {
		if audience.Allows(session.PubKeys()...) {
			sendEvent(id, evt)
		}
	}

	return func(msg []byte) {
		m := wire.Split(msg)
		id, _ := m.Text(1)
		var filter nostr.Filter
		switch evt, _ := m.Event(1); {
		case m.Label() == "AUTH":
			send(nip42.OK(evt.ID, onAuth(&evt)))
		case m.Label() == "EVENT":
			send(nip42.OK(evt.ID, onEvent(&evt)))
		case m.Label() == "NEG-OPEN" && filter.UnmarshalJSON(m[2]) == nil: // the set is sent as events, to be seen
			if err := onNegOpen(filter, func(evt *nostr.Event) { sendEvent(id, evt) }); err != nil {
				send(nip42.Closed(id, err))
			}
		case m.Label() == "REQ" && filter.UnmarshalJSON(m[2]) == nil:
			if err := onReq(id, filter); err != nil {
				send(nip42.Closed(id, err))
				return
			}
			r.listeners = append(r.listeners, func(evt *nostr.Event, audience gate.Audience) { onLive(id, evt, audience) })
		}
	}
}

func secretNote(reader string) *nostr.Event {
	note := nostr.Event{Kind: 1, Content: "secret"}
	nip70.Protect(&note)                                  // only I may publish it
	if err := nip76.Restrict(&note, reader); err != nil { // only the reader and I may download it
		log.Fatal(err)
	}
	return kit.Alice.Sign(note)
}

func TestARelayOfYourOwn(t *testing.T) {
	r := newRelay(t)
	publish := func(evt *nostr.Event, keys ...kit.Key) []string {
		return converse(t, r.url, `["EVENT",`+evt.String()+`]`, keys...)()
	}
	subscribe := func(keys ...kit.Key) func() []string { return converse(t, r.url, `["REQ","sub",{}]`, keys...) }
	reader, otherUser, unauthenticated := subscribe(kit.Bob), subscribe(kit.OtherUser), subscribe()

	secret, toBob := secretNote(kit.Bob.Npub()), nostr.Tags{{"p", kit.Bob.Public}}
	require.Equal(t, []string{"restricted"}, publish(secret, kit.OtherUser))
	require.Empty(t, publish(secret, kit.Alice))
	require.Empty(t, publish(kit.Alice.Sign(nostr.Event{Kind: 4, Content: "message", Tags: toBob})))
	require.Empty(t, publish(kit.Alice.Sign(nostr.Event{Kind: 1059, Content: "gift wrap", Tags: toBob})))
	require.Empty(t, publish(kit.Alice.Note()))

	for _, heard := range []func() []string{reader, subscribe(kit.Bob)} { // live, and then stored
		assert.ElementsMatch(t, []string{"secret", "message", "gift wrap", "hello"}, heard())
	}
	for _, heard := range []func() []string{otherUser, unauthenticated, subscribe(kit.OtherUser), subscribe()} {
		assert.Equal(t, []string{"hello"}, heard())
	}
	assert.Equal(t, []string{"auth-required"}, converse(t, r.url, `["REQ","sub",{"kinds":[4]}]`)())

	require.Empty(t, publish(kit.Alice.Sign(nostr.Event{Kind: 4, CreatedAt: 2e9, Content: "newest", Tags: toBob})))
	assert.Equal(t, []string{"hello"}, converse(t, r.url, `["NEG-OPEN","sub",{"limit":1}]`)())
	assert.Equal(t, []string{"newest"}, converse(t, r.url, `["NEG-OPEN","sub",{"limit":1}]`, kit.Bob)())
	assert.Equal(t, []string{"auth-required"}, converse(t, r.url, `["NEG-OPEN","sub",{"kinds":[4]}]`)())

	live, note := subscribe(), kit.Alice.Note()
	newer, older := nostr.Event{Kind: 10000, CreatedAt: 2, Content: "newer"}, nostr.Event{Kind: 10000, CreatedAt: 1, Content: "older"}
	for _, evt := range []nostr.Event{*note, newer, older, {Kind: 20000, Content: "passing"}, {Kind: 5, Content: "request", Tags: nostr.Tags{{"e", note.ID}}}} {
		require.Empty(t, publish(kit.Alice.Sign(evt)))
	}
	assert.Equal(t, []string{"blocked"}, publish(note))
	assert.Equal(t, []string{"hello", "newer", "passing", "request"}, live(), "stored, and then live, without the duplicate")
	assert.Equal(t, []string{"request", "newer"}, subscribe()())
}

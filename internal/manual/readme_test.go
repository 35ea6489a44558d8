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
	gate      *gate.Gate
	verifier  *nip42.Verifier
	store     *eventstore.Store
	listeners []func(*nostr.Event, gate.Audience)
}

func newRelay() *relay {
	return &relay{
		gate: kit.Must(gate.New(gate.Config{})), verifier: kit.Must(nip42.NewVerifier([]string{"wss://relay.example"})),
		store: eventstore.New(eventstore.All[0]),
	}
}

// connect is the README's relay, for one connection.
func (r *relay) connect(send func([]byte)) (handle func([]byte)) {
	ctx, g, verifier, store := context.Background(), r.gate, r.verifier, r.store
	sendEvent := func(id string, evt *nostr.Event) { send(fmt.Appendf(nil, `["EVENT",%q,%s]`, id, evt)) }
	saveAndBroadcast := func(evt *nostr.Event, audience gate.Audience) error {
		for _, listener := range r.listeners {
			listener(evt, audience)
		}
		return store.SaveEvent(ctx, evt)
	}

	session := verifier.NewSession()
	send(nip42.AuthChallenge(session.Challenge()))

	onAuth := func(evt *nostr.Event) {
		_, err := session.Authenticate(evt, time.Now())
		send(nip42.OK(evt.ID, err))
	}
	onEvent := func(evt *nostr.Event) {
		err := g.CheckPublish(evt, session.PubKeys()...)
		if err == nil {
			err = saveAndBroadcast(evt, g.Audience(evt)) // calls onLive for each matching subscription
		}
		send(nip42.OK(evt.ID, err))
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
			onAuth(&evt)
		case m.Label() == "EVENT":
			onEvent(&evt)
		case filter.UnmarshalJSON(m[2]) == nil:
			if err := onReq(id, filter); err != nil {
				send(nip42.Closed(id, err))
				return
			}
			r.listeners = append(r.listeners, func(evt *nostr.Event, audience gate.Audience) { onLive(id, evt, audience) })
		}
	}
}

// converse is the README's client. Each call of what it returns gives the content of
// the events, and the prefix of the refusals, that have reached the application since.
func converse(connect func(send func([]byte)) func([]byte), request string, keys ...kit.Key) (heard func() []string) {
	var inbox [][]byte
	var lines []string
	write := connect(func(msg []byte) { inbox = append(inbox, msg) })
	read := func(time.Duration) (msg []byte, ok bool) {
		if ok = len(inbox) > 0; ok {
			msg, inbox = inbox[0], inbox[1:]
		}
		return msg, ok
	}
	sign := func(evt nostr.Event) nostr.Event { return *keys[0].Sign(evt) }
	handle := func(msgs ...[]byte) {
		for _, msg := range msgs {
			m := wire.Split(msg)
			reason, _ := m.Text(len(m) - 1)
			if evt, ok := m.Event(2); ok {
				lines = append(lines, evt.Content)
			} else if prefix := nip42.PrefixOf(reason); prefix != "" {
				lines = append(lines, string(prefix))
			}
		}
	}
	client := kit.Must(nip42.NewClient("wss://relay.example"))
	for _, key := range keys {
		client = kit.Must(nip42.NewClient("wss://relay.example", key.Public))
	}

	send := func(msg []byte) { client.Sent(msg); write(msg) }
	follow := func(step nip42.Step) { // call this with client.Received for every message
		for _, evt := range step.Sign {
			send(nip42.AuthAnswer(sign(evt)))
		}
		for _, request := range step.Resend {
			send(request)
		}
		handle(step.Deliver...)
	}

	follow(client.Authenticate(time.Now()))
	for client.Authenticating() {
		if msg, ok := read(3 * time.Second); ok {
			follow(client.Received(msg, time.Now()))
		} else {
			follow(client.StopWaiting())
		}
	}
	// Now subscribe.

	send([]byte(request))
	return func() []string {
		for msg, ok := read(0); ok; msg, ok = read(0) {
			follow(client.Received(msg, time.Now()))
		}
		since := lines
		lines = nil
		return since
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

func TestTheREADMEsClientAndRelayWorkTogether(t *testing.T) {
	r := newRelay()
	publish := func(evt *nostr.Event, keys ...kit.Key) []string {
		return converse(r.connect, `["EVENT",`+evt.String()+`]`, keys...)()
	}
	subscribe := func(keys ...kit.Key) func() []string { return converse(r.connect, `["REQ","sub",{}]`, keys...) }
	reader, stranger, visitor := subscribe(kit.Bob), subscribe(kit.Stranger), subscribe()

	secret, toBob := secretNote(kit.Bob.Npub()), nostr.Tags{{"p", kit.Bob.Public}}
	require.Equal(t, []string{"restricted"}, publish(secret, kit.Stranger))
	require.Empty(t, publish(secret, kit.Alice))
	require.Empty(t, publish(kit.Alice.Sign(nostr.Event{Kind: 4, Content: "message", Tags: toBob})))
	require.Empty(t, publish(kit.Alice.Sign(nostr.Event{Kind: 1059, Content: "gift wrap", Tags: toBob})))
	require.Empty(t, publish(kit.Alice.Note()))

	for _, heard := range []func() []string{reader, subscribe(kit.Bob)} { // live, and then stored
		assert.ElementsMatch(t, []string{"secret", "message", "gift wrap", "hello"}, heard())
	}
	for _, heard := range []func() []string{stranger, visitor, subscribe(kit.Stranger), subscribe()} {
		assert.Equal(t, []string{"hello"}, heard())
	}
	assert.Equal(t, []string{"auth-required"}, converse(r.connect, `["REQ","sub",{"kinds":[4]}]`)())
}

func TestTheREADMEsClientOutlastsARelayWithNoChallenge(t *testing.T) {
	var sent []string
	silent := func(func([]byte)) func([]byte) { return func(msg []byte) { sent = append(sent, string(msg)) } }
	converse(silent, `["REQ","sub",{}]`, kit.Bob)
	assert.Equal(t, []string{`["REQ","sub",{}]`}, sent)
}

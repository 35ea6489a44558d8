package manual

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// connect is the README's relay, for one connection.
func connect(verifier *nip42.Verifier, stored *[]*nostr.Event, store func(*nostr.Event) error, send func([]byte)) (handle func([]byte)) {
	sendEvent := func(evt *nostr.Event) { send(fmt.Appendf(nil, `["EVENT","sub",%s]`, evt)) }

	session := verifier.NewSession() // for each connection
	send(nip42.AuthChallenge(session.Challenge()))

	onAuth := func(evt *nostr.Event) {
		_, err := session.Authenticate(evt, time.Now())
		send(nip42.OK(evt.ID, err))
	}
	onEvent := func(evt *nostr.Event) {
		err := cmp.Or(nip42.VerifyEvent(evt), nip70.CheckPublish(evt, session.PubKeys()...), nip76.CheckPublish(evt))
		if err == nil && !nip42.IsAuthEvent(evt) {
			err = store(evt)
		}
		send(nip42.OK(evt.ID, err))
	}
	onWayOut := func(evt *nostr.Event) { // stored, live or counted, and before any limit
		if nip76.CheckRead(evt, session.PubKeys()...) == nil {
			sendEvent(evt)
		}
	}

	return func(msg []byte) {
		m := wire.Split(msg)
		switch evt, _ := m.Event(1); m.Label() {
		case "AUTH":
			onAuth(&evt)
		case "EVENT":
			onEvent(&evt)
		case "REQ":
			for _, evt := range *stored {
				onWayOut(evt)
			}
		}
	}
}

// converse is the README's client. It returns what reached the application.
func converse(verifier *nip42.Verifier, stored *[]*nostr.Event, key kit.Key, request string) (delivered []string) {
	var inbox [][]byte
	store := func(evt *nostr.Event) error { *stored = append(*stored, evt); return nil }
	write := connect(verifier, stored, store, func(msg []byte) { inbox = append(inbox, msg) })
	sign := func(evt nostr.Event) nostr.Event { return *key.Sign(evt) }
	handle := func(msgs ...[]byte) {
		for _, msg := range msgs {
			delivered = append(delivered, string(msg))
		}
	}
	client := kit.Must(nip42.NewClient("wss://relay.example", key.Public))

	send := func(msg []byte) { client.Sent(msg); write(msg) }
	onMessage := func(msg []byte) {
		step := client.Received(msg, time.Now())
		for _, evt := range step.Sign {
			send(nip42.AuthAnswer(sign(evt)))
		}
		for _, request := range step.Resend {
			send(request)
		}
		handle(step.Deliver...)
	}

	send([]byte(request))
	for i := 0; i < len(inbox); i++ {
		onMessage(inbox[i])
	}
	return delivered
}

func TestTheREADMEsClientAndRelayWorkTogether(t *testing.T) {
	verifier := kit.Must(nip42.NewVerifier([]string{"wss://relay.example"}))
	public, secret := kit.Alice.Note(), kit.Alice.Note(nip70.Tag(), nostr.Tag{"rp", kit.Bob.Public})
	publish := `["EVENT",` + secret.String() + `]`
	stored := []*nostr.Event{public}

	require.Contains(t, converse(verifier, &stored, kit.Stranger, publish)[2], "restricted:")
	require.Contains(t, converse(verifier, &stored, kit.Alice, publish), string(nip42.OK(secret.ID, nil)))
	require.Len(t, stored, 2)
	require.Equal(t, []string{`["EVENT","sub",` + public.String() + `]`}, converse(verifier, &stored, kit.Stranger, `["REQ","sub",{}]`)[1:])
}

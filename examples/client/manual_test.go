package main_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

// This file has the loop of docs/clients.md, which needs the example relay to test it.

// count authenticates on a new connection, and then returns the relay's count.
func count(ctx context.Context, url string, signer nostr.Signer, filter nostr.Filter) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, 15*time.Second) // A relay may never send a challenge.
	defer cancel()
	pubkey, err := signer.GetPublicKey(ctx)
	if err != nil {
		return 0, err
	}
	client, err := nip42.NewClient(url, pubkey)
	if err != nil {
		return 0, err
	}
	socket, err := nostr.NewConnection(ctx, url, nil, nil)
	if err != nil {
		return 0, err
	}
	defer socket.Close()

	client.Authenticate(time.Now()) // Its Step is empty until the challenge has arrived.
	step, hasAsked := client.DrawChallenge(), false
	for {
		var outgoing [][]byte
		for _, evt := range step.Sign {
			if err := signer.SignEvent(ctx, &evt); err != nil {
				return 0, err
			}
			outgoing = append(outgoing, nip42.AuthAnswer(evt))
		}
		outgoing = append(outgoing, step.Resend...)
		if !hasAsked && !client.Authenticating() {
			if len(client.PubKeys()) == 0 {
				return 0, errors.New("the relay rejected the AUTH event")
			}
			outgoing, hasAsked = append(outgoing, fmt.Appendf(nil, `["COUNT","1",%s]`, filter)), true
		}
		for _, msg := range outgoing {
			client.Sent(msg)
			if err := socket.WriteMessage(ctx, msg); err != nil {
				return 0, err
			}
		}

		var incoming bytes.Buffer
		if err := socket.ReadMessage(ctx, &incoming); err != nil {
			return 0, err
		}
		step = client.Received(incoming.Bytes(), time.Now())
		for _, msg := range step.Deliver {
			envelope, _ := nostr.NewMessageParser().ParseMessage(string(msg)) // An unknown message is skipped.
			switch answer := envelope.(type) {
			case *nostr.CountEnvelope:
				if answer.Count != nil {
					return *answer.Count, nil
				}
			case *nostr.ClosedEnvelope, *nostr.NoticeEnvelope: // khatru rejects a COUNT with a NOTICE.
				return 0, fmt.Errorf("the relay said %.200q", msg)
			}
		}
	}
}

func TestTheManualsLoopCountsWhatItsKeyMayRead(t *testing.T) {
	start := func(cfg relay.Config) string {
		cfg.Addr = "127.0.0.1:0"
		r := kit.Must(relay.Start(cfg))
		t.Cleanup(r.Close)
		return r.URL()
	}
	countAs := func(url string, key kit.Key) (int64, error) {
		return count(t.Context(), url, kit.Must(nip42.NewSigner(key.Secret)), nostr.Filter{Kinds: []int{1}})
	}
	url := start(relay.Config{Readers: []string{kit.Bob.Public, kit.Carol.Public}})
	socket := kit.Must(nostr.NewConnection(t.Context(), url, nil, nil))
	defer socket.Close()
	conn := kit.Must(relayconn.Attach(t.Context(), socket, url))
	require.NoError(t, conn.Publish(t.Context(), *kit.Alice.Note()))
	require.NoError(t, conn.Publish(t.Context(), *kit.Alice.Note(nostr.Tag{"rp", kit.Bob.Public})))

	assert.EqualValues(t, 2, kit.Must(countAs(url, kit.Bob)))
	assert.EqualValues(t, 1, kit.Must(countAs(url, kit.Carol)))
	_, err := countAs(url, kit.OtherUser)
	require.ErrorContains(t, err, "restricted:")
	_, err = countAs(start(relay.Config{URLs: []string{"wss://other.example"}}), kit.Bob)
	require.EqualError(t, err, "the relay rejected the AUTH event")
}

package nip42_test

import (
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	peer "github.com/nbd-wtf/go-nostr/nip42"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func BenchmarkVerify(b *testing.B) {
	now, v := time.Now(), newVerifier() // go-nostr reads the real clock
	for _, c := range []struct {
		name, url, challenge string
		date                 time.Time
	}{
		{"valid", relayURL + "/", strings.Clone(challenge), now},
		{"challenge", relayURL + "/", nip42.NewChallenge(), now},
		{"URL", "wss://other.example/", strings.Clone(challenge), now},
		{"international URL", "wss://münchen.example/", strings.Clone(challenge), now},
		{"time", relayURL + "/", strings.Clone(challenge), now.Add(-time.Hour)},
	} {
		evt, valid := kit.Alice.Sign(nip42.NewEvent(c.url, c.challenge, c.date)), c.name == "valid"
		b.Run(c.name+"/Verifier", func(b *testing.B) {
			for b.Loop() {
				if _, err := v.Verify(evt, challenge, now); (err == nil) != valid {
					b.Fatal(err)
				}
			}
		})
		b.Run(c.name+"/Verify", func(b *testing.B) {
			for b.Loop() {
				if _, err := nip42.Verify(evt, challenge, relayURL, now); (err == nil) != valid {
					b.Fatal(err)
				}
			}
		})
		b.Run(c.name+"/go-nostr", func(b *testing.B) {
			for b.Loop() {
				if _, ok := peer.ValidateAuthEvent(evt, challenge, relayURL); ok != valid {
					b.Fatal("wrong answer")
				}
			}
		})
	}
}

// The Client has one open subscription, "s", and passes each of these on.
func BenchmarkReceived(b *testing.B) {
	event := func(size int) string {
		return `["EVENT","s",` + kit.Alice.Sign(nostr.Event{Kind: 1, Content: strings.Repeat("a", size)}).String() + `]`
	}
	for _, c := range []struct{ name, msg string }{
		{"EVENT, empty", event(0)},
		{"EVENT, 1 kB", event(1e3)},
		{"EVENT, 1 MB", event(1e6)},
		{"NOTICE", `["NOTICE","slow down"]`},
		{"EOSE", `["EOSE","s"]`},
		{"OK", string(nip42.OK(kit.Hash("not ours"), nil))},
		{"CLOSED, 1 MB", `["CLOSED","other","` + strings.Repeat("a", 1e6) + `"]`},
	} {
		b.Run(c.name+"/Client", func(b *testing.B) {
			client, msg := kit.Must(nip42.NewClient(relayURL, kit.Alice.Public)), []byte(c.msg)
			client.Sent([]byte(req))
			for b.Loop() {
				if !passesOn(client, msg) {
					b.Fatal("not delivered")
				}
			}
		})
		b.Run(c.name+"/go-nostr", func(b *testing.B) {
			parser := nostr.NewMessageParser()
			for b.Loop() {
				if _, err := parser.ParseMessage(c.msg); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// passesOn calls Received from outside b.Loop, where Go 1.24 inlines nothing.
func passesOn(client *nip42.Client, msg []byte) bool {
	return len(client.Received(msg, kit.Now).Deliver) == 1
}

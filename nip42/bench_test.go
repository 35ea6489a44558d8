package nip42_test

import (
	"strings"
	"testing"
	"time"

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

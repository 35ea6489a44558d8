package nip70_test

import (
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	peer "github.com/nbd-wtf/go-nostr/nip70"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip70"
)

// checkWithGoNostr is the same decision, made with go-nostr's two checks.
func checkWithGoNostr(evt *nostr.Event, authed string) bool {
	return (!peer.IsProtected(*evt) || evt.PubKey == authed) && !peer.HasEmbeddedProtected(*evt)
}

func BenchmarkCheckPublish(b *testing.B) {
	tags := nostr.Tags{{"e", kit.Hash("root")}, {"e", kit.Hash("reply")}, {"p", kit.Bob.Public}, {"t", "nostr"}}
	authed := []string{strings.Clone(kit.Alice.Public)}
	for _, note := range []struct {
		name string
		evt  *nostr.Event
	}{{"public", kit.Alice.Note(tags...)}, {"protected", kit.Alice.Note(append(tags, nip70.Tag())...)}} {
		b.Run(note.name+"/nip70", func(b *testing.B) {
			for b.Loop() {
				if nip70.CheckPublish(note.evt, authed...) != nil {
					b.Fatal("rejected")
				}
			}
		})
		b.Run(note.name+"/go-nostr", func(b *testing.B) {
			for b.Loop() {
				if !checkWithGoNostr(note.evt, authed[0]) {
					b.Fatal("rejected")
				}
			}
		})
	}
}

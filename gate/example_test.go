package gate_test

import (
	"fmt"
	"log"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip42"
)

// Only members publish, but anyone may send one a gift wrap.
func ExampleNew() {
	isMember, err := nip42.AllowList(alice, bob) // hex or npub
	if err != nil {
		log.Fatal(err)
	}
	g, err := gate.New(gate.Config{
		Writers: isMember,
		Exempt: func(evt *nostr.Event) bool {
			to := evt.Tags.Find("p")
			return evt.Kind == nostr.KindGiftWrap && to != nil && isMember(to[1])
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, kind := range []int{nostr.KindTextNote, nostr.KindGiftWrap} {
		evt := nostr.Event{Kind: kind, Tags: nostr.Tags{{"p", bob}}}
		if err := evt.Sign(nostr.GeneratePrivateKey()); err != nil {
			log.Fatal(err)
		}
		fmt.Println(kind, g.CheckPublish(&evt))
	}
	// Output:
	// 1 auth-required: this is for the relay's members only
	// 1059 <nil>
}

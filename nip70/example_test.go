package nip70_test

import (
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip70"
)

func Example() {
	author := "ca29c211f1c72d5b6622268ff43d2288ea2b2cb5b9aa196ff9f1704fc914b71b"
	otherUser := "460c25e682fda7832b52d1f22d3d22b3176d972f60dcdc3212ed8c92ef85065c"

	note := nostr.Event{PubKey: author, Kind: 1, CreatedAt: nostr.Now(), Content: "for this relay only"}
	nip70.Protect(&note) // the client does this before it signs

	// The relay verifies the event, and checks it against the authenticated keys.
	fmt.Println(nip70.CheckPublish(&note))            // auth-required: ...
	fmt.Println(nip70.CheckPublish(&note, otherUser)) // restricted: ...
	fmt.Println(nip70.CheckPublish(&note, author))    // <nil>

	// Output:
	// auth-required: only its author may publish a protected event
	// restricted: only its author may publish a protected event
	// <nil>
}

func ExampleRepost() {
	original := nostr.Event{Kind: 1, Tags: nostr.Tags{nip70.Tag()}, Content: "for this relay only"}

	repost := nip70.Repost(&original, "wss://relay.example", time.Now())
	fmt.Printf("%q %v\n", repost.Content, nip70.CheckPublish(&repost))

	repost.Content = original.String()
	fmt.Println(nip70.CheckPublish(&repost))
	// Output:
	// "" <nil>
	// blocked: a repost must not embed a protected event
}

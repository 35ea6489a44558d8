package nip70_test

import (
	"fmt"
	"log"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip70"
)

func Example() {
	// The client protects a note, then signs it.
	note := nostr.Event{Kind: 1, CreatedAt: nostr.Now(), Content: "for this relay only"}
	nip70.Protect(&note)
	if err := note.Sign(nostr.GeneratePrivateKey()); err != nil {
		log.Fatal(err)
	}

	// The relay checks it against each connection's keys.
	stranger, _ := nostr.GetPublicKey(nostr.GeneratePrivateKey())
	fmt.Println(nip70.CheckPublish(&note))
	fmt.Println(nip70.CheckPublish(&note, stranger))
	fmt.Println(nip70.CheckPublish(&note, stranger, note.PubKey))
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

package nip76_test

import (
	"fmt"
	"log"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip76"
)

const (
	reader    = "ca29c211f1c72d5b6622268ff43d2288ea2b2cb5b9aa196ff9f1704fc914b71b"
	otherUser = "460c25e682fda7832b52d1f22d3d22b3176d972f60dcdc3212ed8c92ef85065c"
)

func Example() {
	note := nostr.Event{Kind: 1, CreatedAt: nostr.Now(), Content: "for one reader"}
	if err := nip76.Restrict(&note, reader); err != nil { // the client does this before it signs
		log.Fatal(err)
	}
	// The relay checks each event that it is about to send against the authenticated keys.
	fmt.Println(nip76.CheckRead(&note))            // auth-required: ...
	fmt.Println(nip76.CheckRead(&note, otherUser)) // restricted: ...
	fmt.Println(nip76.CheckRead(&note, reader))    // <nil>

	// Output:
	// auth-required: this event is for its readers only
	// restricted: this event is for its readers only
	// <nil>
}

func ExampleCompile() {
	note := nostr.Event{Kind: 1, Content: "for a reader who is not listed"}
	if err := nip76.RestrictHidden(&note, reader); err != nil {
		log.Fatal(err)
	}

	policy := nip76.Compile(&note)
	for _, authed := range [][]string{nil, {otherUser}, {otherUser, reader}} {
		fmt.Println(policy.Allows(authed...))
	}
	// Output:
	// false
	// false
	// true
}

func ExampleValidate() {
	note := nostr.Event{Kind: 1, Tags: nostr.Tags{{"rp", reader}, {"prp", "100:0::"}}}
	fmt.Println(nip76.Validate(&note))
	// Output: invalid: prp tag at index 1: the number of rounds must be between 1 and 256
}

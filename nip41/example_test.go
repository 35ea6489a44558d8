package nip41_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip41"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	verifier, err := nip41.NewVerifier([]string{"wss://relay.example"})
	check(err)

	evt, err := nip41.NewEvent("wss://relay.example", time.Now())
	check(err)
	evt.Tags = append(evt.Tags, nip41.NonceTag())
	check(evt.Sign(nostr.GeneratePrivateKey()))

	login, err := verifier.Verify(context.Background(), &evt, time.Now())
	fmt.Println(login.PubKey == evt.PubKey, err)
	_, err = verifier.Verify(context.Background(), &evt, time.Now())
	fmt.Println(err)
	// Output:
	// true <nil>
	// already-used: this login has been used
}

func ExampleDelegate() {
	userSecret, deviceSecret := nostr.GeneratePrivateKey(), nostr.GeneratePrivateKey()
	user, _ := nostr.GetPublicKey(userSecret)
	device, _ := nostr.GetPublicKey(deviceSecret)
	now := time.Unix(1_800_000_000, 0)

	tag, err := nip41.Delegate(userSecret, device, now, now.Add(time.Hour))
	check(err)
	fmt.Println(tag[2])

	evt, err := nip41.NewEvent("wss://relay.example", now)
	check(err)
	evt.Tags = append(evt.Tags, tag)
	check(evt.Sign(deviceSecret))

	verifier, err := nip41.NewVerifier([]string{"wss://relay.example"})
	check(err)
	login, err := verifier.Verify(context.Background(), &evt, now)
	check(err)
	fmt.Println(login.PubKey == user, login.Signer == device, login.Until.Sub(now))
	// Output:
	// kind=22241&created_at>1799999999&created_at<1800003600
	// true true 1h0m0s
}

func ExampleParse() {
	msg, err := nip41.Parse([]byte(`["AUTH","private: log in to read messages",{"subscription_id":"inbox"}]`))
	check(err)
	if request, ok := msg.(nip41.Request); ok {
		fmt.Println(request.Reason, request.SubscriptionID)
		fmt.Printf("%s\n", nip41.Decline{}.Encode())
	}

	_, err = nip41.Parse([]byte(`["AUTH","a NIP-42 challenge"]`))
	fmt.Println(err)
	// Output:
	// private inbox
	// ["AUTH",null]
	// nip41: not a NIP-41 message
}

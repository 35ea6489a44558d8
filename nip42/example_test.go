package nip42_test

import (
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

func Example() {
	// Once for the relay, and once for each connection.
	verifier, err := nip42.NewVerifier([]string{"wss://relay.example"})
	if err != nil {
		log.Fatal(err)
	}
	session := verifier.NewSession()
	fmt.Println(nip42.RequireAny(session.PubKeys()...))

	// The client signs the challenge.
	evt := nip42.NewEvent("wss://relay.example:443/", session.Challenge(), time.Now())
	if err := evt.Sign(nostr.GeneratePrivateKey()); err != nil {
		log.Fatal(err)
	}

	pubkey, err := session.Authenticate(&evt, time.Now())
	fmt.Println(pubkey == evt.PubKey, err)
	fmt.Println(nip42.RequireAny(session.PubKeys()...))

	// The same event is no good on another connection.
	_, err = verifier.NewSession().Authenticate(&evt, time.Now())
	fmt.Println(err)
	// Output:
	// auth-required: authenticate first
	// true <nil>
	// <nil>
	// invalid: the challenge is not this connection's
}

// Make and verify an AUTH event.
func ExampleVerify() {
	secretKey := nostr.GeneratePrivateKey()

	challenge := nip42.NewChallenge() // the relay sends one to each connection
	authEvent := nip42.NewEvent("wss://relay.example", challenge, time.Now())
	if authEvent.Sign(secretKey) != nil { // the client signs it, and sends it back
		log.Fatal("the secret key is not valid")
	}
	pubkey, err := nip42.Verify(&authEvent, challenge, "wss://relay.example", time.Now())
	fmt.Println(pubkey == authEvent.PubKey, err) // true <nil>

	_, err = nip42.Verify(&authEvent, challenge, "wss://other.example", time.Now())
	fmt.Println(err)
	// Output:
	// true <nil>
	// invalid: the relay tag does not name this relay
}

func ExampleClient() {
	secretKey := nostr.GeneratePrivateKey()
	pubkey, _ := nostr.GetPublicKey(secretKey)
	client, err := nip42.NewClient("wss://relay.example", pubkey)
	if err != nil {
		log.Fatal(err)
	}

	client.Sent([]byte(`["REQ","inbox",{"kinds":[1059]}]`))
	client.Received([]byte(`["AUTH","a challenge"]`), time.Now())
	step := client.Received([]byte(`["CLOSED","inbox","auth-required: who are you?"]`), time.Now())
	fmt.Println(len(step.Sign), "to sign,", len(step.Deliver), "to deliver")

	evt := step.Sign[0]
	if err := evt.Sign(secretKey); err != nil {
		log.Fatal(err)
	}
	client.Sent(nip42.AuthAnswer(evt))
	step = client.Received([]byte(`["OK","`+evt.ID+`",true,""]`), time.Now())
	fmt.Printf("resend %s\n", step.Resend[0])
	// Output:
	// 1 to sign, 0 to deliver
	// resend ["REQ","inbox",{"kinds":[1059]}]
}

func ExamplePrivateKinds() {
	private := nip42.PrivateKinds{4, 1059}
	if err := private.CheckFilter(nostr.Filter{Kinds: []int{4}}); err != nil {
		fmt.Printf("%s\n", nip42.Closed("inbox", err))
	}
	// Output: ["CLOSED","inbox","auth-required: private events are for their author and recipients only"]
}

func ExampleOK() {
	fmt.Printf("%s\n", nip42.OK("5c83", nil))
	fmt.Printf("%s\n", nip42.OK("5c83", nip42.Refuse(nip42.PrefixRateLimited, "slow down")))
	fmt.Printf("%s\n", nip42.OK("5c83", errors.New("db: wrong password")))
	// Output:
	// ["OK","5c83",true,""]
	// ["OK","5c83",false,"rate-limited: slow down"]
	// ["OK","5c83",false,"error: the relay could not handle this"]
}

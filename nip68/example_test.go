package nip68_test

import (
	"fmt"
	"log"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip76"
)

func newUser() (secretKey, pubkey string) {
	secretKey = nostr.GeneratePrivateKey()
	pubkey, _ = nostr.GetPublicKey(secretKey)
	return secretKey, pubkey
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	_, me := newUser()
	friendSecret, friend := newUser()

	doc, err := nip68.NewEncrypted(36868, "plan") // a kind that no NIP claims
	check(err)
	doc.Content = "first draft"
	check(doc.Grant(
		nip68.Member{PubKey: me, Role: nip68.Editor},
		nip68.Member{PubKey: friend, Role: nip68.Viewer},
	))
	replica, err := nip68.NewReplica(doc, nil, nil)
	check(err)
	first, err := replica.Next(time.Now()) // signed: store replica.State(), and publish it
	check(err)

	theirs, err := nip68.Open(first, friendSecret)
	check(err)
	fmt.Println(theirs.Role(), "reads", theirs.Content)

	doc.Content = "second draft"
	check(doc.Revoke(friend))

	check(replica.Receive(first))                                       // and whatever a fresh fetch brings
	doc.Tags, err = nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...) // only members may download it
	check(err)
	second, err := replica.Next(time.Now())
	check(err)

	_, err = nip68.Open(second, friendSecret)
	fmt.Println(err)
	fmt.Println(nip76.CheckRead(second, friend))
	// Output:
	// viewer reads first draft
	// nip68: the key is not a member
	// restricted: this event is for its readers only
}

func ExampleDocument_Rebase() {
	aliceSecret, alice := newUser()
	bobSecret, bob := newUser()
	_, carol := newUser()
	doc, err := nip68.NewEncrypted(36868, "plan")
	check(err)
	doc.Content = "first draft"
	check(doc.Grant(
		nip68.Member{PubKey: alice, Role: nip68.Editor},
		nip68.Member{PubKey: bob, Role: nip68.Editor},
		nip68.Member{PubKey: carol, Role: nip68.Viewer},
	))
	first, err := doc.Seal(time.Now())
	check(err)

	// Alice revokes Carol. A moment later Bob, who has not seen that, saves an edit.
	alices, err := nip68.Open(first, aliceSecret)
	check(err)
	check(alices.Revoke(carol))
	revoked, err := alices.Seal(time.Now())
	check(err)
	bobs, err := nip68.Open(first, bobSecret)
	check(err)
	bobs.Content = "Bob's draft"
	crossing, err := bobs.Seal(time.Now().Add(5 * time.Second))
	check(err)

	history := []*nostr.Event{first, revoked, crossing}
	check(alices.Rebase(revoked, nip68.Newest(doc.Address(), history...), nil))
	fmt.Println(alices.Content)
	for _, pubkey := range alices.Readmitted(history...) {
		fmt.Println("Carol is back:", pubkey == carol)
		check(alices.Revoke(pubkey))
	}
	// Output:
	// Bob's draft
	// Carol is back: true
}

func ExampleDocument_Fork() {
	_, me := newUser()
	rivalSecret, rival := newUser()
	doc, err := nip68.New(30023, "manifesto")
	check(err)
	check(doc.Grant(nip68.Member{PubKey: me, Role: nip68.Editor}, nip68.Member{PubKey: rival, Role: nip68.Editor}))

	fmt.Println(doc.Revoke(rival))
	fork, err := doc.Fork(rival)
	check(err)
	evt, err := fork.Seal(time.Now())
	check(err)

	_, err = nip68.Open(evt, rivalSecret)
	fmt.Println(err)
	fmt.Println("new address:", fork.Address().PublicKey != doc.Address().PublicKey)
	// Output:
	// nip68: an editor may have kept the editing key; only a fork takes it away
	// nip68: the key is not a member
	// new address: true
}

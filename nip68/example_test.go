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

// One editor on one device needs only Seal. Several need a Replica each.
func ExampleOpen() {
	_, alice := newUser()
	bobSecret, bob := newUser()

	doc, err := nip68.NewEncrypted(36868, "plan") // a kind of your own, and a d tag
	check(err)
	doc.Content = "first draft"
	check(doc.Grant(nip68.Member{PubKey: alice, Role: nip68.Editor}, nip68.Member{PubKey: bob, Role: nip68.Viewer}))
	evt, err := doc.Seal(time.Now()) // signed, and ready to publish
	check(err)
	opened, err := nip68.Open(evt, bobSecret)
	check(err)
	fmt.Println(opened.Role(), "reads", opened.Content) // viewer reads first draft

	_, err = opened.Seal(time.Now())
	fmt.Println(err)
	// Output:
	// viewer reads first draft
	// nip68: only an editor can do this
}

// Two editors save at nearly the same time. The relay keeps one version, and both edits last.
func ExampleReplica() {
	_, alice := newUser()
	bobSecret, bob := newUser()
	doc, err := nip68.NewEncrypted(36868, "shopping")
	check(err)
	doc.Content = "bread"
	check(doc.Grant(nip68.Member{PubKey: alice, Role: nip68.Editor}, nip68.Member{PubKey: bob, Role: nip68.Editor}))

	var onRelay *nostr.Event
	now := time.Now()
	save := func(replica *nip68.Replica, fetched *nostr.Event) {
		check(replica.Receive(fetched))
		now = now.Add(time.Second)
		version, err := replica.Next(now)
		check(err)
		if version != nil { // a real program stores replica.State() before it publishes
			onRelay = nip68.Newest(doc.Address(), onRelay, version)
			check(replica.Receive(version))
		}
	}

	alices, err := nip68.NewReplica(doc, nil, nip68.MergeList)
	check(err)
	save(alices, nil)
	first := onRelay
	opened, err := nip68.Open(first, bobSecret)
	check(err)
	bobs, err := nip68.NewReplica(opened, first, nip68.MergeList)
	check(err)

	alices.Document().Content += "\nmilk"
	save(alices, first)
	bobs.Document().Content += "\neggs"
	save(bobs, first) // Bob has not seen the milk, and his version replaces it
	fmt.Printf("Bob has %q\n", bobs.Document().Content)

	save(alices, onRelay) // her replica notices, and adds it again
	save(bobs, onRelay)
	fmt.Printf("Bob has %q\n", bobs.Document().Content)
	// Output:
	// Bob has "bread\neggs"
	// Bob has "bread\neggs\nmilk"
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

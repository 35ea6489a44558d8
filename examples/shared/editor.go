package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip76"
)

// A user is one person's program: a key, and a pool of its own.
type user struct {
	name, secretKey, pubkey string

	pool *nostr.SimplePool
	url  string
}

func newUser(ctx context.Context, name, url string) (*user, error) {
	secretKey := nostr.GeneratePrivateKey()
	pubkey, err := nostr.GetPublicKey(secretKey)
	if err != nil {
		return nil, err
	}
	return &user{name: name, secretKey: secretKey, pubkey: pubkey, pool: nostr.NewSimplePool(ctx), url: url}, nil
}

func (u *user) sign(evt *nostr.Event) error {
	if evt.Sign(u.secretKey) != nil {
		return errors.New("signing failed") // go-nostr's error may quote the key
	}
	return nil
}

var errNotFound = errors.New("the relay has no such document for this key")

// open fetches a document for the first time. A viewer can read it, but not save.
func (u *user) open(ctx context.Context, address nostr.EntityPointer) (*editor, error) {
	relay, err := logIn(ctx, u.pool, u.url, u.sign)
	if err != nil {
		return nil, err
	}
	fetched, err := fetch(ctx, relay, nip68.Filter(address))
	if err != nil {
		return nil, err
	}
	newest := nip68.Newest(address, fetched...)
	if newest == nil {
		return nil, errNotFound
	}
	doc, err := nip68.Open(newest, u.secretKey)
	if err != nil {
		return nil, err
	}
	return &editor{user: u, doc: doc, base: newest, history: fetched}, nil
}

// create publishes the first version of a new document or a fork.
func (u *user) create(ctx context.Context, doc *nip68.Document) (*editor, error) {
	relay, err := logIn(ctx, u.pool, u.url, doc.Sign) // as the document's key
	if err != nil {
		return nil, err
	}
	first, err := sealAndPublish(ctx, relay, doc)
	if err != nil {
		return nil, err
	}
	return &editor{user: u, doc: doc, base: first, history: []*nostr.Event{first}}, nil
}

// An editor is a user's open copy of one document.
type editor struct {
	*user
	doc     *nip68.Document
	base    *nostr.Event   // the version that doc last agreed with
	history []*nostr.Event // every version fetched, and our own that the relay took
	merge   func(base, mine, theirs string) (string, error)
}

// save publishes the changes made to e.doc. After an error they are still there,
// and it is safe to call again.
func (e *editor) save(ctx context.Context) error {
	relay, err := logIn(ctx, e.pool, e.url, e.doc.Sign) // as the document's key
	if err != nil {
		return err
	}
	fetched, err := fetch(ctx, relay, nip68.Filter(e.doc.Address()))
	if err != nil {
		return err
	}
	e.history = append(e.history, fetched...)

	newest := nip68.Newest(e.doc.Address(), e.history...)
	if err := e.doc.Rebase(e.base, newest, e.merge); err != nil {
		return err
	}
	e.base = newest
	for _, pubkey := range e.doc.Readmitted(e.history...) {
		log.Printf("%s was removed before, and is being removed again", pubkey)
		if err := e.doc.Revoke(pubkey); err != nil {
			return fmt.Errorf("removing %s: %w", pubkey, err)
		}
	}

	version, err := sealAndPublish(ctx, relay, e.doc)
	if err != nil {
		return err
	}
	e.base, e.history = version, append(e.history, version)
	return nil
}

func sealAndPublish(ctx context.Context, relay *nostr.Relay, doc *nip68.Document) (*nostr.Event, error) {
	tags, err := nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...) // only members may download it
	if err != nil {
		return nil, err
	}
	doc.Tags = tags
	version, err := doc.Seal(time.Now())
	if err != nil {
		return nil, err
	}
	return version, publish(ctx, relay, version)
}

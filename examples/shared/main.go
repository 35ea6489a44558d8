// Shared takes a document through its life on go-nostr's SimplePool: Alice makes
// and shares it, she and Bob edit it at once, she revokes a viewer, and she shuts
// Bob out with a fork. It starts a relay of its own, and exits non-zero if anyone
// reads something other than they should.
//
// Read this file first. The loop that saves a document is in editor.go, and what
// the pool needs on a relay that asks for logins is in pool.go.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
)

// No NIP claims this kind; pick one of your own. Kind 30078 will not do, because
// NIP-78 tells relays to serve it only to its author.
const documentKind = 36868

func main() {
	log.SetFlags(0)
	server, err := relay.Start(relay.Config{Addr: "127.0.0.1:0"})
	if err != nil {
		log.Fatal("shared: ", err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	err = run(ctx, server.URL(), os.Stdout)
	cancel()
	server.Close()
	if err != nil {
		log.Fatal("shared: ", err)
	}
}

func run(ctx context.Context, url string, out io.Writer) error {
	alice, errAlice := newUser(ctx, "Alice", url)
	bob, errBob := newUser(ctx, "Bob", url)
	carol, errCarol := newUser(ctx, "Carol", url)
	if err := errors.Join(errAlice, errBob, errCarol); err != nil {
		return err
	}

	fmt.Fprintln(out, "Alice makes a list, with Bob as an editor and Carol as a viewer.")
	doc, err := nip68.NewEncrypted(documentKind, "shopping")
	if err != nil {
		return err
	}
	doc.Content = "bread"
	doc.Tags = append(doc.Tags, nip70.Tag()) // only the document's key may publish it
	err = doc.Grant(
		nip68.Member{PubKey: alice.pubkey, Role: nip68.Editor},
		nip68.Member{PubKey: bob.pubkey, Role: nip68.Editor},
		nip68.Member{PubKey: carol.pubkey, Role: nip68.Viewer},
	)
	if err != nil {
		return err
	}
	alices, err := alice.create(ctx, doc)
	if err != nil {
		return fmt.Errorf("sharing: %w", err)
	}
	address := doc.Address() // all that members need to be told
	if err := expect(ctx, out, carol, address, "bread"); err != nil {
		return err
	}

	fmt.Fprintln(out, "Alice and Bob both add to the first version, and save.")
	bobs, err := bob.open(ctx, address)
	if err != nil {
		return fmt.Errorf("opening: %w", err)
	}
	alices.merge, bobs.merge = keepBothAdditions, keepBothAdditions
	alices.doc.Content += ", milk"
	bobs.doc.Content += ", eggs"
	if err := errors.Join(alices.save(ctx), bobs.save(ctx)); err != nil {
		return fmt.Errorf("editing: %w", err)
	}
	if err := expect(ctx, out, carol, address, "bread, milk, eggs"); err != nil {
		return err
	}

	fmt.Fprintln(out, "Alice revokes Carol. Bob, whose copy still lists her, adds a surprise.")
	if err := alices.doc.Revoke(carol.pubkey); err != nil {
		return err
	}
	bobs.doc.Content += ", a cake for Carol"
	if err := errors.Join(alices.save(ctx), bobs.save(ctx)); err != nil {
		return fmt.Errorf("revoking: %w", err)
	}
	err = errors.Join(
		expect(ctx, out, alice, address, "bread, milk, eggs, a cake for Carol"),
		expect(ctx, out, carol, address, nothing),
	)
	if err != nil {
		return err
	}

	// Bob may have kept the editing key, so only a new address is safe from him.
	// Alice forks her own copy, the last version that she trusts, without fetching.
	fmt.Fprintln(out, "Alice forks her last version without Bob.")
	fork, err := alices.doc.Fork(bob.pubkey)
	if err != nil {
		return err
	}
	if _, err := alice.create(ctx, fork); err != nil {
		return fmt.Errorf("forking: %w", err)
	}
	return errors.Join(
		expect(ctx, out, alice, fork.Address(), "bread, milk, eggs"),
		expect(ctx, out, bob, fork.Address(), nothing),
	)
}

// keepBothAdditions merges a list that both sides only added to. A real program
// would use a three-way merge for its format, or ask its user.
func keepBothAdditions(base, mine, theirs string) (string, error) {
	if strings.HasPrefix(mine, theirs) && strings.HasPrefix(theirs, base) {
		return mine, nil // theirs is a save of our own, whose OK was lost
	}
	added, onlyAdded := strings.CutPrefix(mine, base)
	if !onlyAdded || !strings.HasPrefix(theirs, base) {
		return "", errors.New("one side did more than add to the list")
	}
	return theirs + added, nil
}

const nothing = "nothing"

// expect prints what u can fetch and read at address, and fails unless that is want.
func expect(ctx context.Context, out io.Writer, u *user, address nostr.EntityPointer, want string) error {
	got := nothing
	opened, err := u.open(ctx, address)
	if err == nil {
		got = opened.doc.Content
	} else if !errors.Is(err, errNotFound) {
		return fmt.Errorf("%s cannot read: %w", u.name, err)
	}
	fmt.Fprintf(out, "  %s reads: %s\n", u.name, got)
	if got != want {
		return fmt.Errorf("%s should have read: %s", u.name, want)
	}
	return nil
}

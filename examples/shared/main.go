// Shared takes a document through its life: Alice makes and shares it,
// she and Bob edit it at once, she revokes a viewer, she shuts Bob out with a fork,
// and she goes on editing on two devices. It exits non-zero if anyone reads
// something other than they should.
//
// It starts a relay of its own, unless -relay names yours. There it leaves two
// small events, made with keys that it throws away.
//
// Read this file first, and then editor.go, which keeps a nip68.Replica in step
// with the relays. link.go dials them, and dials again after a loss.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/listflag"
	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
)

// No NIP claims this kind; pick one of your own. Kind 30078 will not do, because
// NIP-78 tells relays to serve it only to its author.
const documentKind = 36868

func main() {
	log.SetFlags(0)
	var relays listflag.List
	flag.Var(&relays, "relay", "use the relays at these `URLs`, with commas (default: one of its own)")
	flag.Parse()
	if flag.NArg() > 0 {
		log.Fatalf("shared: unexpected argument %q; name a relay with -relay", flag.Arg(0))
	}
	if err := run(os.Stdout, relays...); err != nil {
		log.Fatal("shared: ", err)
	}
}

// run sets the scene for tell, and clears it away.
func run(out io.Writer, relays ...string) error {
	if len(relays) == 0 {
		server, err := relay.Start(relay.Config{Addr: "127.0.0.1:0"})
		if err != nil {
			return err
		}
		defer server.Close()
		relays = []string{server.URL()}
	}
	root, err := os.MkdirTemp("", "shared")
	if err != nil {
		return err
	}
	defer os.RemoveAll(root)

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	alicesKey := nostr.GeneratePrivateKey()
	alice, errAlice := newDevice(ctx, "Alice", alicesKey, root, relays...)
	phone, errPhone := newDevice(ctx, "Alice's phone", alicesKey, root, relays...)
	bob, errBob := newDevice(ctx, "Bob", nostr.GeneratePrivateKey(), root, relays...)
	carol, errCarol := newDevice(ctx, "Carol", nostr.GeneratePrivateKey(), root, relays...)
	if err := errors.Join(errAlice, errPhone, errBob, errCarol); err != nil {
		return err
	}
	return tell(ctx, out, alice, phone, bob, carol)
}

// A real program calls stayInStep as soon as it opens a document. Until the last
// scene these people only call save, so that their copies go out of date on cue.
func tell(ctx context.Context, out io.Writer, alice, phone, bob, carol *device) error {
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
	address := alices.address // all that members need to be told
	if err := expect(ctx, out, carol, address, "bread"); err != nil {
		return err
	}

	fmt.Fprintln(out, "Alice and Bob both add to the first version, and save.")
	bobs, err := bob.open(ctx, address)
	if err != nil {
		return fmt.Errorf("opening: %w", err)
	}
	err = errors.Join(alices.edit(add("milk")), bobs.edit(add("eggs")), alices.save(ctx), bobs.save(ctx))
	if err != nil {
		return fmt.Errorf("editing: %w", err)
	}
	if err := expect(ctx, out, carol, address, "bread, milk, eggs"); err != nil {
		return err
	}

	fmt.Fprintln(out, "Alice revokes Carol. Bob, whose copy still lists her, adds a surprise.")
	revoke := func(doc *nip68.Document) error { return doc.Revoke(carol.pubkey) }
	if err := errors.Join(alices.edit(revoke), alices.save(ctx)); err != nil {
		return fmt.Errorf("revoking: %w", err)
	}
	if err := errors.Join(bobs.edit(add("a cake for Carol")), bobs.save(ctx)); err != nil {
		return fmt.Errorf("editing: %w", err)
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
	fork, err := alices.replica.Document().Fork(bob.pubkey)
	if err != nil {
		return err
	}
	alices, err = alice.create(ctx, fork)
	if err != nil {
		return fmt.Errorf("forking: %w", err)
	}
	err = errors.Join(
		expect(ctx, out, alice, alices.address, "bread, milk, eggs"),
		expect(ctx, out, bob, alices.address, nothing),
	)
	if err != nil {
		return err
	}
	return editOnTwoDevices(ctx, out, alices, phone)
}

func editOnTwoDevices(ctx context.Context, out io.Writer, onLaptop *editor, phone *device) error {
	fmt.Fprintln(out, "Alice adds to the fork on two devices at once. Both stay subscribed, so if the")
	fmt.Fprintln(out, "saves conflict, the one that lost saves again.")
	onPhone, err := phone.open(ctx, onLaptop.address)
	if err != nil {
		return fmt.Errorf("opening: %w", err)
	}
	defer keepInStep(ctx, onLaptop, onPhone)()
	if err := errors.Join(onLaptop.edit(add("tea")), onPhone.edit(add("jam"))); err != nil {
		return fmt.Errorf("editing: %w", err)
	}

	outcomes := []string{"bread, milk, eggs, tea, jam", "bread, milk, eggs, jam, tea"}
	for !slices.Contains(outcomes, onLaptop.content()) || onLaptop.content() != onPhone.content() {
		if !sleep(ctx, 20*time.Millisecond) {
			return fmt.Errorf("the devices are left with %q and %q", onLaptop.content(), onPhone.content())
		}
	}
	return expect(ctx, out, phone, onPhone.address, onPhone.content())
}

// keepInStep runs each editor's stayInStep, until stop is called.
func keepInStep(ctx context.Context, editors ...*editor) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	for _, e := range editors {
		running.Add(1)
		go func() {
			defer running.Done()
			if err := e.stayInStep(ctx); err != nil {
				log.Printf("%s stops editing: %v", e.name, err)
			}
		}()
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func add(item string) func(*nip68.Document) error {
	return func(doc *nip68.Document) error {
		doc.Content += "\n" + item
		return nil
	}
}

// withCommas puts a list that has one item a line, as nip68.MergeList wants it, on one line.
func withCommas(list string) string { return strings.ReplaceAll(list, "\n", ", ") }

const nothing = "nothing"

// expect prints what d can fetch and read at address, and fails unless that is want.
func expect(ctx context.Context, out io.Writer, d *device, address nostr.EntityPointer, want string) error {
	got := nothing
	switch doc, _, err := d.read(ctx, address); {
	case err == nil:
		got = withCommas(doc.Content)
	case errors.Is(err, nip68.ErrNotMember):
		fmt.Fprintf(out, "  A relay ignores rp and sends it to %s, who cannot decrypt it.\n", d.name)
	case !errors.Is(err, errNotFound):
		return fmt.Errorf("%s cannot read: %w", d.name, err)
	}
	fmt.Fprintf(out, "  %s reads: %s\n", d.name, got)
	if got != want {
		return fmt.Errorf("%s should have read: %s", d.name, want)
	}
	return nil
}

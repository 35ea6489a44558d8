//go:build unix

package main_test

import (
	"context"
	"errors"
	"log"
	"os"
	"syscall"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"

	"github.com/nostracl/nostracl/nip68"
)

// This file is the code of docs/documents.md that needs Unix, and manual_restart_test.go runs it.

// A file is a storage at that path. It needs Unix, for Flock.
type file string

func (f file) Lock() (unlock func(), err error) {
	lock, err := os.OpenFile(string(f)+".lock", os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return func() { lock.Close() }, nil
}

func (f file) Load() ([]byte, error) { return os.ReadFile(string(f)) }

func (f file) Store(state []byte) error {
	next, err := os.OpenFile(string(f)+".new", os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = next.Write(state)
	if err := errors.Join(err, next.Sync(), next.Close()); err != nil {
		return err
	}
	return os.Rename(next.Name(), string(f))
}

func runEditor(ctx context.Context, path, secretKey string, relayURLs []string, first func() (*nip68.Replica, error), show func([]string)) (*list, error) {
	l, err := openList(ctx, file(path), secretKey, first)
	if err != nil {
		return nil, err
	}
	report := func(err error) { // It is called after each save, from several goroutines.
		doc, readErr := l.document()
		if err := errors.Join(err, readErr); err != nil {
			log.Print(err)
			return
		}
		show(items(doc))
	}
	for _, url := range relayURLs {
		go l.stayConnected(ctx, url, report)
	}
	return l, nil
}

// runCreator returns Alice's list, and the naddr (NIP-19) for her to send to Bob and Carol.
func runCreator(ctx context.Context, path, secretKey string, relayURLs []string, bob, carol string, show func([]string)) (*list, string, error) {
	alice, err := publicKey(ctx, secretKey)
	if err != nil {
		return nil, "", err
	}
	first := func() (*nip68.Replica, error) { return makeList(alice, bob, carol) }
	l, err := runEditor(ctx, path, secretKey, relayURLs, first, show)
	if err != nil {
		return nil, "", err
	}
	doc, err := l.document()
	if err != nil {
		return nil, "", err
	}
	address := doc.Address()
	naddr, err := nip19.EncodeEntity(address.PublicKey, address.Kind, address.Identifier, relayURLs)
	return l, naddr, err
}

// runInvited returns Bob's list.
func runInvited(ctx context.Context, path, secretKey, naddr string, show func([]string)) (*list, error) {
	address, err := parseAddress(naddr)
	if err != nil {
		return nil, err
	}
	first := func() (*nip68.Replica, error) {
		var fetched []*nostr.Event
		for _, url := range address.Relays {
			versions, err := fetchAsMember(ctx, url, address, secretKey)
			if err != nil {
				log.Print(err) // One relay that answers is enough.
			}
			fetched = append(fetched, versions...)
		}
		return joinList(address, fetched, secretKey)
	}
	return runEditor(ctx, path, secretKey, address.Relays, first, show)
}

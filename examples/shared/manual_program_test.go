//go:build unix

package main_test

import (
	"context"
	"errors"
	"log"
	"os"
	"syscall"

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

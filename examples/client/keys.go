package main

import (
	"fmt"
	"io"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"
)

// keygen prints only the secret key to stdout, so that a shell can capture it.
func keygen(stdout, stderr io.Writer) error {
	secretKey := nostr.GeneratePrivateKey()
	nsec, err := nip19.EncodePrivateKey(secretKey)
	if err != nil {
		return err
	}
	pubkey, err := nostr.GetPublicKey(secretKey)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintln(stdout, nsec); err != nil {
		return err
	}
	fmt.Fprint(stderr, "client: the new key's npub is ")
	return printNpub(pubkey, stderr)
}

func printNpub(pubkey string, out io.Writer) error {
	npub, err := nip19.EncodePublicKey(pubkey)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(out, npub)
	return err
}

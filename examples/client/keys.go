package main

import (
	"fmt"
	"io"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"

	"github.com/nostracl/nostracl/examples/internal/client"
)

// keygen prints only the secret key to stdout, so that a shell can capture it.
func keygen(stdout, stderr io.Writer) error {
	nsec, err := nip19.EncodePrivateKey(nostr.GeneratePrivateKey())
	if err != nil {
		return err
	}
	signer, err := client.NewSigner(nsec)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintln(stdout, nsec); err != nil {
		return err
	}
	fmt.Fprint(stderr, "client: the new key's npub is ")
	return printNpub(signer, stderr)
}

func printNpub(signer client.Signer, out io.Writer) error {
	npub, err := nip19.EncodePublicKey(signer.PubKey)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(out, npub)
	return err
}

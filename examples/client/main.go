// Client publishes a protected or restricted note to a relay, or reads from one.
// It answers "auth-required:" through a nip42.Client, in
// examples/internal/client/conn.go. It also makes keys. Run with -h for the flags.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/client"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

func main() {
	err := run(os.Args[1:], os.Getenv(keyVariable), os.Stdout, os.Stderr)
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "client:", err)
		os.Exit(1)
	}
}

func run(args []string, secretKey string, stdout, stderr io.Writer) error {
	opts, err := parseOptions(args, stderr)
	if err != nil {
		return err
	}
	if opts.command == "keygen" {
		return keygen(stdout, stderr)
	}
	var signers []client.Signer
	if secretKey != "" {
		signer, err := client.NewSigner(secretKey)
		if err != nil {
			return fmt.Errorf("%s: %w", keyVariable, err)
		}
		signers = append(signers, signer)
	} else if opts.command != "read" || opts.auth {
		return errors.New(howToSetKey)
	}
	if opts.command == "npub" {
		return printNpub(signers[0], stdout)
	}
	return withHint(useRelay(opts, signers, stdout, stderr), opts, signers != nil)
}

func useRelay(opts options, signers []client.Signer, stdout, stderr io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), opts.timeout)
	defer cancel()
	conn, err := client.Dial(ctx, opts.relay, signers...)
	if err != nil {
		return err
	}
	defer conn.Close()
	if opts.auth {
		switch err := conn.Authenticate(ctx); {
		case errors.Is(err, client.ErrUnconfirmed): // it may have no logins, or take them in silence
		case takesNoLogins(err):
			fmt.Fprintln(stderr, "client: going on without a login:", err)
		case err != nil:
			return err
		}
	}
	if opts.command == "publish" {
		return publish(ctx, conn, opts, signers[0], stdout)
	}
	return read(ctx, conn, opts, signers != nil, stdout, stderr)
}

func publish(ctx context.Context, conn *client.Conn, opts options, signer client.Signer, stdout io.Writer) error {
	note := nostr.Event{Kind: nostr.KindTextNote, CreatedAt: nostr.Now(), Content: opts.text}
	if opts.protect {
		nip70.Protect(&note)
	}
	var err error
	switch {
	case opts.hidden:
		err = nip76.RestrictHidden(&note, opts.readers...)
	case opts.readers != nil:
		err = nip76.Restrict(&note, opts.readers...)
	}
	if err != nil {
		return err
	}
	if err := signer.Sign(&note); err != nil {
		return err
	}
	if err := conn.Publish(ctx, &note); err != nil {
		return err
	}
	fmt.Fprintln(stdout, note.ID)
	return nil
}

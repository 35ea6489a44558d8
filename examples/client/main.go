// Client publishes a protected or restricted note to a relay, or reads from one.
// It authenticates through package relayconn. It also makes keys. Run with -h for the flags.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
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

// A session is one run of the program.
type session struct {
	options
	stdout, stderr io.Writer

	signer nostr.Signer // nil without a key
	pubkey string

	conn    *relayconn.Conn
	authErr error
}

func run(args []string, secretKey string, stdout, stderr io.Writer) error {
	opts, err := parseOptions(args, stderr)
	if err != nil {
		return err
	}
	if opts.command == "keygen" {
		return keygen(stdout, stderr)
	}
	ctx, cancel := context.WithTimeout(context.Background(), opts.timeout)
	defer cancel()
	s := &session{options: opts, stdout: stdout, stderr: stderr}
	if secretKey != "" {
		s.signer, err = nip42.NewSigner(secretKey)
		if err != nil {
			return fmt.Errorf("%s: not a secret key: %w", keyVariable, err)
		}
		s.pubkey, err = s.signer.GetPublicKey(ctx)
		if err != nil {
			return err
		}
	} else if opts.command != "read" || opts.auth {
		return errors.New(howToSetKey)
	}
	if opts.command == "npub" {
		return printNpub(s.pubkey, stdout)
	}
	return s.withHint(ctx, s.useRelay(ctx))
}

func (s *session) useRelay(ctx context.Context) error {
	socket, err := nostr.NewConnection(ctx, s.relay, nil, nil)
	if err != nil {
		return err
	}
	defer socket.Close()
	var signers []nostr.Signer
	if s.signer != nil {
		signers = append(signers, s.signer)
	}
	s.conn, err = relayconn.Attach(ctx, socket, s.relay, signers...)
	if err != nil {
		return err
	}

	// ErrUnconfirmed is no reason to stop: the relay may lack NIP-42, or accept AUTH events in silence.
	if s.auth {
		s.authenticate(ctx)
		if rejectsEveryAuth(s.authErr) {
			fmt.Fprintln(s.stderr, "client: going on without authentication:", authRejection(s.authErr))
		} else if errors.Is(s.authErr, relayconn.ErrLoginFailed) {
			return s.authErr
		}
	}
	if s.command == "publish" {
		return s.publish(ctx)
	}
	return s.read(ctx)
}

// authenticate leaves half of the time for the work itself.
func (s *session) authenticate(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, s.timeout/2)
	defer cancel()
	s.authErr = s.conn.Login(ctx)
}

func (s *session) publish(ctx context.Context) error {
	note := nostr.Event{Kind: nostr.KindTextNote, CreatedAt: nostr.Now(), Content: s.text}
	if s.protect {
		nip70.Protect(&note)
	}
	var err error
	switch {
	case s.hidden:
		err = nip76.RestrictHidden(&note, s.readers...)
	case s.readers != nil:
		err = nip76.Restrict(&note, s.readers...)
	}
	if err != nil {
		return err
	}
	if err := s.signer.SignEvent(ctx, &note); err != nil {
		return err
	}
	if err := s.conn.Publish(ctx, note); err != nil {
		return err
	}
	fmt.Fprintln(s.stdout, note.ID)
	return nil
}

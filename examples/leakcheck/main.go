// Leakcheck tests a relay of yours, in whatever language it is written, for the
// ways in which access control leaks. Run with -h for more.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/nostracl/nostracl/examples/internal/client"
	"github.com/nostracl/nostracl/nip42"
)

const keyVariable = "NOSTR_SECRET_KEY"

const usage = `usage: leakcheck [flags] ws://localhost:3334

Tests your own relay for leaks. It makes throwaway keys, publishes a few dozen small
events that expire in an hour, and contacts only the URL that you give.

If only members may publish, put a member's secret key in ` + keyVariable + `. It is
used to log in, and signs the events only if the relay takes no other author.

It exits with 0 if nothing failed, 1 if something did, and 2 if it could not test.

`

// The exit statuses.
const (
	nothingFailed = iota
	somethingFailed
	couldNotTest
)

func main() { os.Exit(run(os.Args[1:], os.Getenv(keyVariable), os.Stdout, os.Stderr)) }

func run(args []string, secretKey string, stdout, stderr io.Writer) (status int) {
	flags := flag.NewFlagSet("leakcheck", flag.ContinueOnError)
	flags.SetOutput(stderr)
	patience := flags.Duration("wait", 5*time.Second, "how long to wait for each answer")
	flags.Usage = func() {
		fmt.Fprint(stderr, usage)
		flags.PrintDefaults()
	}
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		return nothingFailed
	case err != nil:
		return couldNotTest
	case flags.NArg() != 1 || *patience <= 0:
		flags.Usage()
		return couldNotTest
	}

	out := &report{out: stdout}
	err := check(strings.TrimSpace(flags.Arg(0)), secretKey, *patience, out)
	out.summarize()
	if err != nil {
		fmt.Fprintln(stderr, "leakcheck: could not test:", err)
	}
	switch {
	case out.anyFailed():
		return somethingFailed
	case err != nil:
		return couldNotTest
	}
	return nothingFailed
}

// maxWaits bounds the whole run, against a relay that is slow at every step.
const maxWaits = 24

func check(url, secretKey string, patience time.Duration, out *report) error {
	if _, err := nip42.NewClient(url); err != nil || !strings.Contains(url, "://") {
		return errors.New("give the relay's URL with its scheme, such as ws://localhost:3334 or wss://relay.example")
	}
	ctx, cancel := context.WithTimeout(context.Background(), maxWaits*patience)
	defer cancel()
	t := newTrial(ctx, url, patience, out)
	defer t.hangUp()
	if secretKey != "" {
		member, err := client.NewSigner(secretKey)
		if err != nil {
			return fmt.Errorf("%s: %w", keyVariable, err)
		}
		t.member = &member
	}

	if err := t.setUp(); err != nil {
		return err
	}
	secrets := t.publishSecrets()
	t.checkLogins(secrets)
	t.checkPublishing()
	t.checkReading(secrets)
	switch {
	case ctx.Err() != nil:
		return errors.New("the relay was too slow to finish; a longer -wait gives it more time")
	case t.lost != nil:
		return fmt.Errorf("the relay stopped taking connections: %w", t.lost)
	case out.counts[passed] == 0 && !out.anyFailed():
		return errors.New("the relay supports none of the checks")
	}
	return nil
}

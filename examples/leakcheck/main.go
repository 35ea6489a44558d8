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

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip42"
)

const keyVariable = "NOSTR_SECRET_KEY"

const usage = `usage: leakcheck [flags] ws://localhost:3334

Tests your own relay for leaks. It makes throwaway keys, publishes a few dozen small
events that expire in an hour, and contacts only the URL that you give.

If only members may publish, put a member's secret key in ` + keyVariable + `. It is
used to authenticate, and signs the events only if the relay accepts no other author.
Where a connection can have only one key, some of the events are addressed to it.

-skip leaves out any of these groups:
  logins, protected, reposts, dms, wraps   the merged NIPs
  rp, prp, or drafts for both              the draft on read permissions
  count, negentropy, pages, deletion       one read path, for every sort of event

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
	var opts options
	p := &pacer{log: stderr}
	flags.DurationVar(&opts.patience, "wait", 5*time.Second, "how long to wait for each answer")
	flags.DurationVar(&p.allowance, "rate-wait", 15*time.Minute, "how long to wait for rate limits, in all")
	flags.Var(&opts.skip, "skip", "the `groups` to leave out, with commas between them")
	flags.Usage = func() {
		fmt.Fprint(stderr, usage)
		flags.PrintDefaults()
	}
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		return nothingFailed
	case err != nil:
		return couldNotTest
	case flags.NArg() != 1 || opts.patience <= 0 || p.allowance < 0:
		flags.Usage()
		return couldNotTest
	}

	out := &report{out: stdout}
	err := check(strings.TrimSpace(flags.Arg(0)), secretKey, opts, p, out)
	out.notes = append(out.notes, notes(opts.skip, p, err)...)
	out.finish()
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

// notes are what the summary says of the run as a whole.
func notes(skip skipList, p *pacer, err error) (notes []string) {
	if skip != nil {
		notes = append(notes, "Skipped: "+skip.String())
	}
	if p.paused > 0 {
		notes = append(notes, fmt.Sprintf("Paused %v for rate limits.", p.paused))
	}
	if p.gaveUp != nil {
		return append(notes, "Incomplete: a rate limit outlasted the pauses.")
	}
	if err != nil {
		return append(notes, "Incomplete: the error below says why.")
	}
	return notes
}

// maxWaits bounds the whole run, against a relay that is slow at every step.
const maxWaits = 100

func check(url, secretKey string, opts options, p *pacer, out *report) error {
	if _, err := nip42.NewClient(url); err != nil || !strings.Contains(url, "://") {
		return errors.New("give the relay's URL with its scheme, such as ws://localhost:3334 or wss://relay.example")
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	p.start(maxWaits*min(opts.patience, 24*time.Hour), cancel)
	defer p.timer.Stop()
	t := newTrial(ctx, url, opts, p, out)
	defer t.hangUp()
	if secretKey != "" {
		member, err := keys.ParseSecret(secretKey)
		if err != nil {
			return fmt.Errorf("%s: %w", keyVariable, err)
		}
		t.member = &member
	}

	switch err := t.run(); {
	case p.gaveUp != nil:
		return fmt.Errorf("a rate limit outlasted %v of pauses; lift it for this address, or see -rate-wait: %w", p.paused, p.gaveUp)
	case err != nil:
		return err
	case ctx.Err() != nil:
		return errors.New("the relay was too slow to finish; a longer -wait gives it more time")
	case t.lost != nil:
		return fmt.Errorf("the relay stopped taking connections: %w", t.lost)
	case out.rows == nil:
		return errors.New("-skip leaves no check")
	case out.count(passed) == 0 && !out.anyFailed():
		return errors.New("the relay supports none of the checks")
	}
	return nil
}

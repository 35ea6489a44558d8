package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/listflag"
)

// A flag would show the key to every user of the machine.
const keyVariable = "NOSTR_SECRET_KEY"

const (
	makeKey     = "export " + keyVariable + "=$(go run ./examples/client keygen)"
	howToSetKey = "set " + keyVariable + " to your secret key, or make one with: " + makeKey
)

var commands = []string{"publish", "read", "keygen", "npub"}

const usage = `usage: client publish [flags] TEXT   publish a note, and print its id
       client read [flags]           print stored events, one JSON line each
       client keygen                 print a new secret key
       client npub                   print the public key, for others to use in -to

Put -- before a TEXT that begins with a dash.

The secret key, in hex or as an nsec, comes from ` + keyVariable + `.
Reading works without one. To make one:

  ` + makeKey + `
`

type options struct {
	command string
	relay   string
	timeout time.Duration
	auth    bool

	protect, hidden bool
	readers         listflag.List
	text            string

	filter     nostr.Filter
	ids, kinds listflag.List
}

func (o *options) flags(command string) *flag.FlagSet {
	flags := flag.NewFlagSet(command, flag.ContinueOnError)
	flags.StringVar(&o.relay, "relay", "ws://127.0.0.1:7447", "the relay's `URL`")
	flags.DurationVar(&o.timeout, "timeout", 15*time.Second, "how long to wait in all; a relay that is silent for 15s is given up sooner")
	flags.BoolVar(&o.auth, "auth", false, "authenticate without waiting to be asked, which you need to read restricted notes")
	if command == "publish" {
		flags.BoolVar(&o.protect, "protect", false, "let nobody else publish the note (NIP-70)")
		flags.Var(&o.readers, "to", "let only these `keys` read the note (NIP-76): hex or npub, with commas")
		flags.BoolVar(&o.hidden, "hidden", false, "put the keys of -to in a Bloom filter, not a list")
	} else {
		flags.Var(&o.ids, "ids", "only the events with these `ids`: hex, note or nevent, with commas; if none is found, authenticate and ask again")
		flags.Var(&o.kinds, "kinds", "only events of these `kinds`, with commas")
		flags.IntVar(&o.filter.Limit, "limit", 20, "the most events to print")
	}
	return flags
}

func printUsage(out io.Writer) {
	fmt.Fprint(out, usage)
	for _, command := range []string{"publish", "read"} {
		fmt.Fprintf(out, "\nFlags of %s:\n", command)
		flags := new(options).flags(command)
		flags.SetOutput(out)
		flags.PrintDefaults()
	}
}

func parseOptions(args []string, stderr io.Writer) (o options, err error) {
	if len(args) > 0 && slices.Contains(commands, args[0]) {
		o.command, args = args[0], args[1:]
	}
	flags := o.flags(o.command)
	flags.SetOutput(io.Discard)
	err = flags.Parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp), o.command == "" && flags.Arg(0) == "help":
		printUsage(stderr)
		return o, flag.ErrHelp
	case o.command == "":
		return o, errors.New("the first argument must be keygen, npub, publish or read; see -h")
	case o.command == "keygen" || o.command == "npub":
		if len(args) > 0 {
			return o, fmt.Errorf("%s takes no arguments; see -h", o.command)
		}
		return o, nil
	case err != nil:
		return o, fmt.Errorf("%w; see -h", err)
	case o.timeout <= 0:
		return o, errors.New("-timeout must be more than zero")
	}

	o.relay = strings.TrimSpace(o.relay)
	if !strings.Contains(o.relay, "://") {
		o.relay = "wss://" + o.relay
	}
	if o.command == "read" {
		err = o.parseFilter(flags.Args())
		return o, err
	}
	if o.hidden && o.readers == nil {
		return o, errors.New("-hidden has no readers to hide: name them with -to")
	}
	// A -to after the text would be ignored, and the note published to everyone.
	if flags.NArg() != 1 {
		return o, errors.New("give the text as one quoted argument, after the flags")
	}
	o.text = flags.Arg(0)
	if !utf8.ValidString(o.text) {
		return o, errors.New("the text is not valid UTF-8")
	}
	return o, nil
}

func (o *options) parseFilter(rest []string) error {
	if len(rest) > 0 {
		return errors.New("read takes only flags; see -h")
	}
	if o.filter.Limit < 1 {
		return errors.New("-limit must be at least 1")
	}
	for i, typed := range o.ids {
		id, err := parseID(typed)
		if err != nil {
			return fmt.Errorf("-ids: id %d of %d: %w", i+1, len(o.ids), err)
		}
		if !slices.Contains(o.filter.IDs, id) {
			o.filter.IDs = append(o.filter.IDs, id)
		}
	}
	for _, typed := range o.kinds {
		kind, err := strconv.ParseUint(typed, 10, 16)
		if err != nil {
			return errors.New("-kinds: a kind must be a number from 0 to 65535")
		}
		o.filter.Kinds = append(o.filter.Kinds, int(kind))
	}
	return nil
}

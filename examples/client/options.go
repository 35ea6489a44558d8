package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/listflag"
)

// A flag would show the key to every user of the machine.
const keyVariable = "NOSTR_SECRET_KEY"

const usage = `usage: client publish [flags] TEXT   publish a note, and print its id
       client read [flags]           print stored events, one JSON line each

The secret key, in hex or as an nsec, comes from ` + keyVariable + `.
Reading works without one.
`

type options struct {
	relay   string
	timeout time.Duration
	auth    bool

	publish, protect, hidden bool
	readers                  listflag.List
	text                     string

	filter     nostr.Filter
	ids, kinds listflag.List
}

func (o *options) flags(command string) *flag.FlagSet {
	flags := flag.NewFlagSet(command, flag.ContinueOnError)
	flags.StringVar(&o.relay, "relay", "ws://127.0.0.1:7447", "the relay's `URL`")
	flags.DurationVar(&o.timeout, "timeout", 15*time.Second, "how long to wait in all")
	flags.BoolVar(&o.auth, "auth", false, "authenticate without waiting to be asked, as reading restricted notes takes")
	if command == "publish" {
		flags.BoolVar(&o.protect, "protect", false, "let nobody else publish the note (NIP-70)")
		flags.Var(&o.readers, "to", "let only these `keys` read the note (NIP-76): hex or npub, with commas")
		flags.BoolVar(&o.hidden, "hidden", false, "put the keys of -to in a Bloom filter, not a list")
	} else {
		flags.Var(&o.ids, "ids", "only the events with these `ids`, with commas")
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
	command := ""
	if len(args) > 0 && (args[0] == "publish" || args[0] == "read") {
		command, args = args[0], args[1:]
	}
	flags := o.flags(command)
	flags.SetOutput(io.Discard)
	err = flags.Parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		printUsage(stderr)
		return o, err
	case command == "":
		return o, errors.New("the first argument must be publish or read; see -h")
	case err != nil:
		return o, err
	}

	if !strings.Contains(o.relay, "://") {
		o.relay = "wss://" + o.relay
	}
	if command == "read" {
		err = o.parseFilter(flags.Args())
		return o, err
	}
	// A -to after the text would be ignored, and the note published to everyone.
	if flags.NArg() != 1 {
		return o, errors.New("give the text as one quoted argument, after the flags")
	}
	if o.publish, o.text = true, flags.Arg(0); !utf8.ValidString(o.text) {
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
	for _, typed := range o.ids {
		id := strings.ToLower(typed)
		if !nostr.IsValid32ByteHex(id) {
			return errors.New("-ids: an id must be 64 hex digits")
		}
		o.filter.IDs = append(o.filter.IDs, id)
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

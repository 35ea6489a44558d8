package relay

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/nostracl/nostracl/examples/internal/listflag"
)

// ParseFlags reads the command line: the flags that every example relay has, and
// any that the program has added.
func (cfg *Config) ParseFlags() error {
	flag.StringVar(&cfg.Addr, "addr", "127.0.0.1:7447", "the `host:port` to listen on")
	flag.Var((*listflag.List)(&cfg.URLs), "url", "the public `URLs` that clients connect to, with commas (default ws://<addr>)")
	flag.Var((*listflag.List)(&cfg.Members), "members", "let only connections authenticated as these `keys` publish: hex or npub, with commas")
	flag.Var((*listflag.List)(&cfg.Readers), "readers", "let only connections authenticated as these `keys` read: hex or npub, with commas")
	flag.BoolVar(&cfg.Inbox, "inbox", false, "with -members, let anyone publish a gift wrap whose recipients are all members")
	flag.BoolVar(&cfg.AuthHint, "auth-hint", false, "add NIP-67's auth hint to each EOSE before authentication; some clients, such as Nostrify, then miss the EOSE")
	flag.BoolVar(&cfg.AuthForIDs, "auth-for-ids", false, "answer auth-required when an unauthenticated client asks only for ids and gets no event; some clients with no key, such as NDK, then wait for ever")
	flag.Parse()
	if flag.NArg() > 0 {
		return errors.New("unexpected argument; separate the values of a list with commas")
	}
	return nil
}

// Run serves until the program is interrupted. Once it listens, it prints where,
// and then storage, a line on where events are kept.
func Run(cfg Config, storage string) error {
	r, err := Start(cfg)
	if err != nil {
		return err
	}
	// Until here a signal ends the program at once, since a store may take long to open.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	defer r.Close()
	fmt.Println("listening on", r.URL())
	fmt.Println(storage)
	<-ctx.Done()
	fmt.Println("shutting down")
	return nil
}

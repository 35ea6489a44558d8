// Relay is a small Nostr relay that enforces NIP-42, NIP-70 and NIP-76. Its store
// is in memory, and bounded.
//
// The file to copy is examples/internal/relay/access.go, which holds every access
// decision. Run with -h for the flags.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/nostracl/nostracl/examples/internal/listflag"
	"github.com/nostracl/nostracl/examples/internal/relay"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "relay:", err)
		os.Exit(1)
	}
}

func run() error {
	var cfg relay.Config
	flag.StringVar(&cfg.Addr, "addr", "127.0.0.1:7447", "the `host:port` to listen on")
	flag.Var((*listflag.List)(&cfg.URLs), "url", "the public `URLs` that clients connect to, with commas (default ws://<addr>)")
	flag.Var((*listflag.List)(&cfg.Members), "members", "let only connections authenticated as these `keys` publish: hex or npub, with commas")
	flag.BoolVar(&cfg.NIP41, "nip41", false, "take NIP-41 logins too")
	flag.Parse()
	if flag.NArg() > 0 {
		return errors.New("unexpected argument; separate the values of a list with commas")
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	r, err := relay.Start(cfg)
	if err != nil {
		return err
	}
	defer r.Close()
	fmt.Println("listening on", r.URL())
	fmt.Printf("events are kept in memory only: the last %d, up to %d MiB\n", relay.MaxEvents, relay.MaxStoreBytes>>20)
	<-ctx.Done()
	fmt.Println("shutting down")
	return nil
}

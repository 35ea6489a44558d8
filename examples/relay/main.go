// Relay is a small Nostr relay whose access control is a gate.Gate. Its store is in
// memory, and bounded. Run with -h for the flags.
//
// The code is in examples/internal/relay: rules.go makes the gate, access.go checks
// logins, and handlers.go and requests.go call both. memory.go carries out deletion
// requests.
package main

import (
	"flag"
	"fmt"
	"os"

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
	flag.BoolVar(&cfg.NIP41, "nip41", false, "take NIP-41 logins too")
	if err := cfg.ParseFlags(); err != nil {
		return err
	}
	return relay.Run(cfg, fmt.Sprintf("events are kept in memory only: the last %d, up to %d MiB", relay.MaxEvents, relay.MaxStoreBytes>>20))
}

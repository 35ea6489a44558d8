// Relay is a small Nostr relay whose access control is a gate.Gate. Its store is in
// memory, and bounded. Run with -h for the flags.
//
// The code is in examples/internal/relay: rules.go makes the gate, access.go checks
// AUTH events, and handlers.go and requests.go call both. memory.go carries out deletion
// requests.
//
// # Limits
//
//	A message                  1 MiB, or the client is disconnected
//	A connection               32 subscriptions and 10 NIP-41 AUTH events, or rate-limited:
//	A request                  16 filters, 256 lists, 2,000 values and an id of 64 characters, or invalid:
//	An event                   100,000 tags and tag elements, or invalid:
//	A deletion request         2,000 events and addresses, or invalid:
//	Stored results             the newest 500 for a filter, and 64 MiB of memory for a request
//	What a subscription knows  at least the last 8,000 events that it sent; an older one may come again
//	The store                  10,000 events and 64 MiB of memory; the first to arrive is forgotten
//	A slow reader              4,096 events or 32 MiB behind, or 10 s for a write, and it is disconnected
//
// It does not limit connections or their rate, it ignores search, and it carries out
// neither requests to vanish nor expiry. The store forgets a deletion request as it does
// any event, and its targets can then be published again.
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
	flag.BoolVar(&cfg.NIP41, "nip41", false, "accept NIP-41 AUTH events too")
	if err := cfg.ParseFlags(); err != nil {
		return err
	}
	return relay.Run(cfg, fmt.Sprintf("events are kept in memory only: the last %d, up to %d MiB", relay.MaxEvents, relay.MaxStoreBytes>>20))
}

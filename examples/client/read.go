package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/client"
)

func read(ctx context.Context, conn *client.Conn, opts options, hasKey bool, stdout, stderr io.Writer) error {
	events, err := conn.Query(ctx, opts.filter)
	// With a login halfway, the events of two answers come together.
	slices.SortStableFunc(events, func(a, b *nostr.Event) int { return cmp.Compare(b.CreatedAt, a.CreatedAt) })
	for _, evt := range events[:min(len(events), opts.filter.Limit)] {
		if _, err := fmt.Fprintln(stdout, evt); err != nil {
			return err
		}
	}

	foundEveryID := opts.filter.IDs != nil && len(events) == len(opts.filter.IDs)
	// strfry leaves messages out of a mixed filter without ever offering a login.
	needsLogin := opts.auth || slices.Contains(opts.filter.Kinds, nostr.KindEncryptedDirectMessage) ||
		slices.Contains(opts.filter.Kinds, nostr.KindGiftWrap)
	mayLackSome := conn.MayBeMissingEvents() || needsLogin && !conn.LoggedIn()
	if err != nil || foundEveryID || !mayLackSome {
		return err
	}
	const warning = "the relay may have left out restricted notes"
	switch {
	case conn.LoginFailure() != nil:
		return fmt.Errorf("%s, because the login failed: %w", warning, conn.LoginFailure())
	case conn.SentLogin():
		fmt.Fprintf(stderr, "client: %s, because it did not confirm the login\n", warning)
	case opts.auth:
		fmt.Fprintf(stderr, "client: %s, because it sent no challenge to log in with\n", warning)
	case hasKey:
		fmt.Fprintf(stderr, "client: %s; to see yours, add -auth\n", warning)
	default:
		fmt.Fprintf(stderr, "client: %s; to see yours, set %s and add -auth\n", warning, keyVariable)
	}
	return nil
}

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42/relayconn"
)

func (s *session) read(ctx context.Context) error {
	filters := ownMessagesOnly(s.filter, s.pubkey)
	events, err := s.conn.Fetch(ctx, filters...)
	// A link to a restricted note looks like a dead one, unless the relay asks for authentication.
	isDeadLink := err == nil && s.filter.IDs != nil && len(events) == 0
	if isDeadLink && s.signer != nil && !s.auth && s.conn.PubKeys() == nil {
		s.authenticate(ctx)
		events, err = s.conn.Fetch(ctx, filters...)
	}

	// The answers to several filters, or to two tries, come one after the other.
	slices.SortStableFunc(events, func(a, b *nostr.Event) int { return cmp.Compare(b.CreatedAt, a.CreatedAt) })
	for _, evt := range events[:min(len(events), s.filter.Limit)] {
		if _, err := fmt.Fprintln(s.stdout, evt); err != nil {
			return err
		}
	}
	foundEveryID := s.filter.IDs != nil && len(events) == len(s.filter.IDs)
	if err == nil && !foundEveryID && s.conn.PubKeys() == nil {
		fmt.Fprintf(s.stderr, "client: the relay may have left out restricted notes%s\n", s.whyUnauthenticated())
	}
	return err
}

// ownMessagesOnly asks for private kinds by recipient and by author. Some relays apply
// the limit before they leave out other people's messages, which then leave no room for yours.
func ownMessagesOnly(filter nostr.Filter, pubkey string) []nostr.Filter {
	var private, public []int
	for _, kind := range filter.Kinds {
		if kind == nostr.KindEncryptedDirectMessage || kind == nostr.KindGiftWrap {
			private = append(private, kind)
		} else {
			public = append(public, kind)
		}
	}
	if private == nil || pubkey == "" {
		return []nostr.Filter{filter}
	}
	received, sent, rest := filter, filter, filter
	received.Kinds, received.Tags = private, nostr.TagMap{"p": {pubkey}}
	sent.Kinds, sent.Authors = private, []string{pubkey}
	rest.Kinds = public
	if public != nil {
		return []nostr.Filter{received, sent, rest}
	}
	return []nostr.Filter{received, sent}
}

func (s *session) whyUnauthenticated() string {
	switch {
	case errors.Is(s.authErr, relayconn.ErrLoginFailed):
		return ", because authentication failed: " + authRejection(s.authErr)
	case s.authErr != nil:
		return ", because it did not confirm the AUTH event"
	case s.signer != nil:
		return "; to see yours, add -auth"
	}
	return "; to see yours, set " + keyVariable + " and add -auth"
}

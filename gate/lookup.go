package gate

import (
	"context"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
)

// A lookup asks a store on behalf of the relay itself, and so finds hidden events too.
type lookup struct {
	*Gate
	ctx     context.Context
	store   Store
	onError func(error) // is told of what must not fail the call, unless it is nil
}

func (l lookup) warn(err error) {
	if l.onError != nil {
		l.onError(err)
	}
}

func (l lookup) matching(f nostr.Filter) *scan { return l.newScan(l.ctx, l.store, f, unlimited) }

// A series is the addresses of one kind and one author.
type series struct {
	kind   int
	author string
}

// versions finds the events at those addresses of s that have one of the identifiers.
// A kind that is replaceable but not addressable has the one identifier "".
func (l lookup) versions(s series, identifiers ...string) *scan {
	wanted := make(map[string]bool, len(identifiers))
	for _, d := range identifiers {
		wanted[d] = true
	}
	found := l.matching(pastOneAnAddress(nostr.Filter{Kinds: []int{s.kind}, Authors: []string{s.author}}))
	found.keep = func(evt *nostr.Event) bool { return evt.Kind == s.kind && wanted[events.Address(evt).Identifier] }
	if len(wanted) == 1 {
		found.hint = hintFor("d", identifiers[0])
	}
	return found
}

// requestsNaming finds the deletion requests that name evt, and maybe others. Nil
// signers means anyone's.
func (l lookup) requestsNaming(evt *nostr.Event, signers []string) []*scan {
	kinds := []int{nostr.KindDeletion}
	byID := l.matching(nostr.Filter{Kinds: kinds, Authors: signers, Tags: nostr.TagMap{"e": {evt.ID}}})
	if !hasAddress(evt.Kind) {
		return []*scan{byID}
	}
	byAddress := l.matching(nostr.Filter{Kinds: kinds, Authors: signers, Since: &evt.CreatedAt})
	byAddress.hint = hintFor("a", addressOf(evt))
	return []*scan{byID, byAddress}
}

package gate

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/refusal"
)

var errDeleted = refusal.New("blocked", "this event has been deleted")

// OverwriteDeletionOutcome lets a deletion request delete its author's events,
// hidden or not, provided that the gate will take the request. Any other target
// is left alone without a word, because khatru's refusal would tell a stranger
// that it exists.
//
// khatru has no way to pass over a target, so this accepts, and turns target into
// an event with an id of zeros, which no store holds. target must have come from
// [Khatru.QueryEvents], which hands out copies. To let moderators delete, accept
// their requests in a hook of your own, and call this for the rest.
func (k *Khatru) OverwriteDeletionOutcome(ctx context.Context, target, deletion *nostr.Event) (accept bool, reason string) {
	if target == nil {
		return false, "there is no event to delete"
	}
	// khatru has checked the signature by now, but has not called RejectEvent.
	if deletion == nil || target.PubKey != deletion.PubKey || k.Gate.checkVerified(deletion, []string{k.authed(ctx)}) != nil {
		*target = nostr.Event{ID: keys.Zero, PubKey: keys.Zero, Kind: nostr.KindTextNote}
	}
	return true, ""
}

// targets answers khatru's own queries, whose results no client sees.
func (k *Khatru) targets(ctx context.Context, f nostr.Filter) iter.Seq2[*nostr.Event, error] {
	switch {
	case len(f.Kinds) != 1 || nostr.IsAddressableKind(f.Kinds[0]):
	case nostr.IsReplaceableKind(f.Kinds[0]):
		f.Tags = nil // khatru asks for a d tag, which these kinds do not have
	default:
		return nothing // no event has this address, and looking could read all of an author's
	}
	s := k.Gate.newScan(ctx, k.Store, f, unlimited)
	if f.IDs == nil && f.Authors == nil {
		// Expiry reads the whole store once, and wants only these of it.
		s.budget = unlimited
		s.keep = func(evt *nostr.Event) bool { return evt.Tags.Find("expiration") != nil }
	}
	return s.run
}

// isKhatrusDeletionLookup finds the query with which khatru looks for an earlier
// deletion. It runs with the publisher's rights, takes anyone's request for the
// author's, and misspells the tag's name, so checkNotDeleted takes its place.
func isKhatrusDeletionLookup(f nostr.Filter) bool {
	return slices.Equal(f.Kinds, []int{nostr.KindDeletion}) && (f.Tags["#e"] != nil || f.Tags["#a"] != nil)
}

func (k *Khatru) checkNotDeleted(ctx context.Context, evt *nostr.Event) error {
	for _, f := range deletionsOf(evt) {
		s := k.Gate.newScan(ctx, k.Store, f, 1)
		for _, err := range s.run {
			if err != nil {
				return cmp.Or(k.forClient(err), err)
			}
			return errDeleted
		}
	}
	return nil
}

// deletionsOf returns the filters that find the requests which NIP-09 holds
// against evt: by its id, and by its address if they are no older than it.
func deletionsOf(evt *nostr.Event) nostr.Filters {
	if nostr.IsEphemeralKind(evt.Kind) {
		return nil
	}
	byID := nostr.Filter{Kinds: []int{nostr.KindDeletion}, Authors: []string{evt.PubKey}, Tags: nostr.TagMap{"e": {evt.ID}}}
	if !nostr.IsReplaceableKind(evt.Kind) && !nostr.IsAddressableKind(evt.Kind) {
		return nostr.Filters{byID}
	}
	byAddress := byID
	byAddress.Tags, byAddress.Since = nostr.TagMap{"a": {events.Address(evt).AsTagReference()}}, &evt.CreatedAt
	return nostr.Filters{byID, byAddress}
}

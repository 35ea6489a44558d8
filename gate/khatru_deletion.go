package gate

import (
	"context"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

// OverwriteDeletionOutcome lets a request delete what [Gate.Deletes] says it does,
// hidden or not, provided that the gate will take the request. Any other target
// is left alone without a word, because khatru's refusal would tell a stranger
// that it exists.
//
// khatru has no way to pass over a target, so this accepts, and turns target into
// an event with an id of zeros, which no store holds. target must have come from
// [Khatru.QueryEvents], which hands out copies. A second hook beside this one cannot
// let anyone else delete: use [Config.Moderators].
func (k *Khatru) OverwriteDeletionOutcome(ctx context.Context, target, deletion *nostr.Event) (accept bool, reason string) {
	if target == nil {
		return false, "there is no event to delete"
	}
	// khatru has checked the signature by now, but has not called RejectEvent.
	if !k.Gate.deletesIfVerified(deletion, target) || k.checkVerified(ctx, deletion) != nil {
		*target = nostr.Event{ID: keys.Zero, PubKey: keys.Zero, Kind: nostr.KindTextNote}
	}
	return true, ""
}

// targets answers khatru's own queries, whose results no client sees.
func (k *Khatru) targets(ctx context.Context, f nostr.Filter) *scan {
	var keep func(*nostr.Event) bool
	switch d := f.Tags["d"]; {
	case len(f.Kinds) != 1:
	case nostr.IsReplaceableKind(f.Kinds[0]):
		f.Tags = nil // khatru asks for a d tag, which these kinds do not have
	case !nostr.IsAddressableKind(f.Kinds[0]):
		return new(scan) // no event has this address, and looking could read all of an author's
	case len(d) == 1:
		f.Tags = ifIndexed("d", d[0])
		keep = func(evt *nostr.Event) bool { return evt.Tags.GetD() == d[0] }
	}
	s := k.Gate.newScan(ctx, k.Store, f, unlimited)
	s.keep = keep
	if f.IDs == nil && f.Authors == nil {
		// Expiry reads the whole store once, and wants only these of it.
		s.keep = func(evt *nostr.Event) bool { return evt.Tags.Find("expiration") != nil }
		return s.unbounded()
	}
	return s
}

// isKhatrusDeletionLookup finds the query with which khatru looks for an earlier
// deletion. It runs with the publisher's rights, takes anyone's request for the
// author's, and misspells the tag's name, so [Gate.CheckNotDeleted] takes its place.
func isKhatrusDeletionLookup(f nostr.Filter) bool {
	return slices.Equal(f.Kinds, []int{nostr.KindDeletion}) && (f.Tags["#e"] != nil || f.Tags["#a"] != nil)
}

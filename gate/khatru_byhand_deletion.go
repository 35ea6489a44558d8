package gate

import (
	"context"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip42"
)

// OverwriteDeletionOutcome lets a deletion request delete target if [Gate.Deletes] says
// so, and if the gate will accept the request. That includes hidden events. Any other
// target is skipped silently, because khatru's rejection would tell an unauthorized user
// that the target exists.
//
// khatru has no way to skip a target. So this hook accepts the deletion, and overwrites
// target with an event whose id is all zeros, which no store holds. For that reason,
// target must come from [Khatru.QueryEvents], which returns copies of the stored events.
// For an address, QueryEvents returns a placeholder, which this hook fills in.
//
// A second OverwriteDeletionOutcome hook cannot let anyone else delete. Use
// [Config.Moderators] for that.
func (k *Khatru) OverwriteDeletionOutcome(ctx context.Context, target, deletion *nostr.Event) (accept bool, reason string) {
	if target == nil {
		return false, "there is no event to delete"
	}
	k.judgesDeletions.Store(true)
	// khatru has checked the signature by now, but has not called RejectEvent.
	if !k.Gate.deletesIfVerified(deletion, target) || k.checkVerified(ctx, deletion) != nil {
		return skipTarget(target)
	}
	if target.ID != keys.Zero {
		return true, ""
	}
	found, err := k.versionsUpTo(ctx, target).All()
	if k.log(err) != nil && len(found) == 0 {
		return false, nip42.Reason(err)
	}
	if len(found) == 0 || !k.Gate.deletesIfVerified(deletion, found[0]) {
		return skipTarget(target)
	}
	*target = *found[0]
	return true, ""
}

func skipTarget(target *nostr.Event) (accept bool, reason string) {
	*target = nostr.Event{ID: keys.Zero, PubKey: keys.Zero, Kind: nostr.KindTextNote}
	return true, ""
}

// targets answers khatru's own queries, whose results no client sees.
//
// khatru asks for each address in a request without saying who signed it, and looking
// can mean reading all of an author's events. So the answer is a placeholder, and
// OverwriteDeletionOutcome, which is given the request, looks if its signer may
// delete. That must wait until the relay has shown that it calls that hook.
func (k *Khatru) targets(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	switch {
	case f.IDs == nil && f.Authors == nil:
		return k.collect(k.expiring(ctx, f))
	case !isKhatrusAddressLookup(f):
		return k.collect(k.lookup(ctx).matching(f, k.Gate.forAll()))
	case !hasAddress(f.Kinds[0]):
		return scan.Closed(nil), nil
	}
	placeholder := &nostr.Event{ID: keys.Zero, PubKey: f.Authors[0], Kind: f.Kinds[0], CreatedAt: *f.Until, Tags: nostr.Tags{{"d", f.Tags["d"][0]}}}
	if !k.judgesDeletions.Load() {
		// khatru would skip an error. The hook's own lookup reports it.
		if results, _ := k.collect(k.versionsUpTo(ctx, placeholder)); len(results) > 0 {
			return results, nil
		}
	}
	return scan.Closed([]*nostr.Event{placeholder}), nil
}

func (k *Khatru) versionsUpTo(ctx context.Context, evt *nostr.Event) *scan.Scan {
	return k.lookup(ctx).versionsOf(evt, nil, &evt.CreatedAt)
}

// expiring is for khatru's expiry, which reads the whole store once, and wants only these of it.
func (k *Khatru) expiring(ctx context.Context, f nostr.Filter) *scan.Scan {
	l := k.lookup(ctx)
	opts := l.pastMaxScan()
	opts.Keep = func(evt *nostr.Event) bool { return evt.Tags.Find("expiration") != nil }
	return l.matching(f, opts)
}

func isKhatrusAddressLookup(f nostr.Filter) bool {
	return len(f.Kinds) == 1 && len(f.Authors) == 1 && len(f.Tags["d"]) == 1 && f.Until != nil
}

// isKhatrusDeletionLookup recognizes the query with which khatru looks for an earlier
// deletion. That query runs with the publisher's rights, treats anyone's request as the
// author's, and misspells the tag's name, so [Gate.CheckNotDeleted] replaces it.
func isKhatrusDeletionLookup(f nostr.Filter) bool {
	return slices.Equal(f.Kinds, []int{nostr.KindDeletion}) && (f.Tags["#e"] != nil || f.Tags["#a"] != nil)
}

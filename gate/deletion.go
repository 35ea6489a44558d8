package gate

import (
	"context"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip42"
)

const kindVanish = 62

// Deletes reports whether request deletes target. All of these must hold:
//
//   - The request is of kind 5, and has a valid id and signature.
//   - It names target by id. Or it names target's address, and is dated no earlier than
//     target.
//   - Its signer is target's author, one of [Config.Moderators], or the recipient if
//     target is a gift wrap.
//   - The target is not itself a deletion request, or a request to vanish.
//
// Deletes verifies the signature on every call. To carry out a whole request, call
// [Gate.Save].
func (g *Gate) Deletes(request, target *nostr.Event) bool {
	return g.deletesIfVerified(request, target) && nip42.VerifyEvent(request) == nil
}

func (g *Gate) deletesIfVerified(request, target *nostr.Event) bool {
	if g.isZero() || request == nil || target == nil || request.Kind != nostr.KindDeletion || isPermanent(target) {
		return false
	}
	if !keys.HasTagged(owners(target), request.PubKey) && !g.isModerator(request.PubKey) {
		return false
	}
	return request.Tags.ContainsAny("e", []string{target.ID}) ||
		hasAddress(target.Kind) && request.CreatedAt >= target.CreatedAt && request.Tags.ContainsAny("a", []string{addressOf(target)})
}

func (g *Gate) isModerator(pubkey string) bool { return nip42.Require(g.cfg.Moderators, pubkey) == nil }

func isPermanent(evt *nostr.Event) bool {
	return evt.Kind == nostr.KindDeletion || evt.Kind == kindVanish
}

// owners may delete evt. A gift wrap's own key is thrown away, so NIP-59 gives its
// recipient that right.
func owners(evt *nostr.Event) []string {
	pubkeys := []string{evt.PubKey}
	if evt.Kind == nostr.KindGiftWrap {
		pubkeys = append(pubkeys, valuesOf(evt, "p")...)
	}
	return pubkeys
}

func hasAddress(kind int) bool { return nostr.IsReplaceableKind(kind) || nostr.IsAddressableKind(kind) }

func addressOf(evt *nostr.Event) string { return events.Address(evt).AsTagReference() }

// CheckNotDeleted returns [ErrDeleted] if store holds a request that deletes evt, so that
// nobody can publish evt again. [Gate.Save] calls it for you. If you write to the store
// yourself, call it after [Gate.CheckPublish], with a store that returns hidden events
// too. If the store fails, the error is like that of [Gate.Query], and you should reject
// the event.
//
// Other users cannot get an event rejected by publishing many requests that name it. If
// [Config.Moderators] is set, the gate looks for a moderator's request among all the
// requests that name evt, even past [Config.MaxScan]. It can miss that request only if
// other users publish more requests with the same created_at than the store returns for
// one query.
//
// Some stores do not index every address, such as one of over 100 bytes. For such an
// address, the gate reads every request that is dated no earlier than evt.
func (g *Gate) CheckNotDeleted(ctx context.Context, store Store, evt *nostr.Event) error {
	return lookup{Gate: g, ctx: ctx, store: store}.checkNotDeleted(evt)
}

func (l lookup) checkNotDeleted(evt *nostr.Event) error {
	switch {
	case l.isZero():
		return closedGate.For(nil)
	case evt == nil:
		return nip42.ErrBadID
	case isPermanent(evt) || nostr.IsEphemeralKind(evt.Kind):
		return nil
	}
	signers := slices.DeleteFunc(owners(evt), func(key string) bool { return !keys.IsSomebody(key) })
	for authors := range slices.Chunk(signers, scan.MaxListed) {
		for _, requests := range l.requestsNaming(evt, authors, l.forAll()) {
			if err := l.findDeletion(requests, evt); err != nil {
				return err
			}
		}
	}
	if l.cfg.Moderators == nil {
		return nil
	}
	for _, requests := range l.requestsNaming(evt, nil, l.pastMaxScan()) {
		if err := l.findDeletion(requests, evt); isIncomplete(err) {
			l.warn(errMissedModerator) // as a rejection, it would let other users block anyone's event
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (g *Gate) findDeletion(requests *scan.Scan, evt *nostr.Event) error {
	for request, err := range requests.Run {
		if err != nil {
			return err
		}
		if g.deletesIfVerified(request, evt) {
			return ErrDeleted
		}
	}
	return nil
}

package gate

import (
	"context"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip42"
)

const kindVanish = 62

// Deletes reports whether request deletes target. It must be a kind 5 with a good
// id and signature. It must name target by its id, or by its address and with a
// date no earlier than target's. And its signer must be target's author, one of
// [Config.Moderators], or the recipient of a gift wrap. Nothing deletes a deletion
// request, or a request to vanish.
//
// Call it for each event that a request names, hidden or not, once
// [Gate.CheckPublish] has taken the request. Pass over the others in silence: a
// refusal would tell a stranger that they exist. Keep the request, for
// [Gate.CheckNotDeleted].
func (g *Gate) Deletes(request, target *nostr.Event) bool {
	return g.deletesIfVerified(request, target) && nip42.VerifyEvent(request) == nil
}

func (g *Gate) deletesIfVerified(request, target *nostr.Event) bool {
	if g.isZero() || request == nil || target == nil || request.Kind != nostr.KindDeletion || isPermanent(target) {
		return false
	}
	if !keys.HasTagged(owners(target), request.PubKey) && nip42.Require(g.cfg.Moderators, request.PubKey) != nil {
		return false
	}
	return request.Tags.ContainsAny("e", []string{target.ID}) ||
		hasAddress(target) && request.CreatedAt >= target.CreatedAt && request.Tags.ContainsAny("a", []string{addressOf(target)})
}

func isPermanent(evt *nostr.Event) bool {
	return evt.Kind == nostr.KindDeletion || evt.Kind == kindVanish
}

// owners may delete evt. A gift wrap's own key is thrown away, so NIP-59 gives its
// recipient that right.
func owners(evt *nostr.Event) []string {
	pubkeys := []string{evt.PubKey}
	if evt.Kind == nostr.KindGiftWrap {
		pubkeys = append(pubkeys, recipients(evt)...)
	}
	return pubkeys
}

func hasAddress(evt *nostr.Event) bool {
	return nostr.IsReplaceableKind(evt.Kind) || nostr.IsAddressableKind(evt.Kind)
}

func addressOf(evt *nostr.Event) string { return events.Address(evt).AsTagReference() }

// maxAuthors keeps a query within what the SQL stores take.
const maxAuthors = 500

// CheckNotDeleted returns [ErrDeleted] if a request in store [Gate.Deletes] evt, so
// that nobody can publish it again. Call it after [Gate.CheckPublish], with a store
// that gives hidden events too. If the store fails, it returns an error as
// [Gate.Query] does; refuse the event then too.
//
// No number of strangers' requests can make it refuse an event. With
// [Config.Moderators] it reads them all, past [Config.MaxScan], so that they cannot
// bury a moderator's. A request counts for as long as its signer is a moderator.
func (g *Gate) CheckNotDeleted(ctx context.Context, store Store, evt *nostr.Event) error {
	switch {
	case g.isZero():
		return closedGate.For(nil)
	case evt == nil:
		return nip42.ErrBadID
	case isPermanent(evt) || nostr.IsEphemeralKind(evt.Kind):
		return nil
	}
	signers := slices.DeleteFunc(owners(evt), func(key string) bool { return !keys.IsSomebody(key) })
	for _, f := range requestsNaming(evt) {
		for authors := range slices.Chunk(signers, maxAuthors) {
			f.Authors = authors
			if err := g.findDeletion(g.newScan(ctx, store, f, unlimited), evt); err != nil {
				return err
			}
		}
		if g.cfg.Moderators != nil {
			f.Authors = nil
			if err := g.findDeletion(g.newScan(ctx, store, f, unlimited).unbounded(), evt); err != nil && !isIncomplete(err) {
				return err
			}
		}
	}
	return nil
}

func (g *Gate) findDeletion(requests *scan, evt *nostr.Event) error {
	for request, err := range requests.run {
		if err != nil {
			return err
		}
		if g.deletesIfVerified(request, evt) {
			return ErrDeleted
		}
	}
	return nil
}

// requestsNaming returns filters that find the requests which name evt, and maybe others.
func requestsNaming(evt *nostr.Event) nostr.Filters {
	byID := nostr.Filter{Kinds: []int{nostr.KindDeletion}, Tags: nostr.TagMap{"e": {evt.ID}}}
	if !hasAddress(evt) {
		return nostr.Filters{byID}
	}
	return nostr.Filters{byID, {Kinds: byID.Kinds, Since: &evt.CreatedAt, Tags: ifIndexed("a", addressOf(evt))}}
}

// ifIndexed returns the condition for a tag, or none if badger and lmdb would not
// find it: they index no value that is empty or longer than 100 bytes.
func ifIndexed(name, value string) nostr.TagMap {
	if value == "" || len(value) > 100 {
		return nil
	}
	return nostr.TagMap{name: {value}}
}

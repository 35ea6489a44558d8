package gate

import (
	"context"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"

	"github.com/nostracl/nostracl/internal/keys"
)

// CountEvents calls [Gate.CheckRequest], and then [Gate.Count]. If there is an error,
// khatru sends it in a NOTICE, and then sends the count. The count is 0 after a rejection
// or an error of the store. After [ErrIncomplete], it is the number that was counted so
// far.
func (k *Khatru) CountEvents(ctx context.Context, f nostr.Filter) (int64, error) {
	return k.count(ctx, f, func(*nostr.Event) {})
}

// CountEventsHLL is like [Khatru.CountEvents], and also returns a HyperLogLog (NIP-45) of
// the events that the connection may read. khatru counts reactions, comments and
// followers only through this hook.
func (k *Khatru) CountEventsHLL(ctx context.Context, f nostr.Filter, offset int) (int64, *hyperloglog.HyperLogLog, error) {
	return countWithHLL(ctx, f, offset, k.count)
}

// A counter counts the events for f, and gives each of them to each.
type counter = func(ctx context.Context, f nostr.Filter, each func(*nostr.Event)) (int64, error)

func countWithHLL(ctx context.Context, f nostr.Filter, offset int, countEach counter) (int64, *hyperloglog.HyperLogLog, error) {
	if offset < 0 || offset > maxHLLOffset {
		count, err := countEach(ctx, f, func(*nostr.Event) {})
		return count, nil, err
	}
	authors := hyperloglog.New(offset)
	count, err := countEach(ctx, f, func(evt *nostr.Event) {
		if keys.IsHex(evt.PubKey) {
			authors.Add(evt.PubKey)
		}
	})
	if count == 0 && err != nil && !isIncomplete(err) {
		return 0, nil, err
	}
	return count, authors, err
}

// maxHLLOffset leaves the eight bytes of a key that NIP-45 reads.
const maxHLLOffset = 24

func (k *Khatru) count(ctx context.Context, f nostr.Filter, each func(*nostr.Event)) (int64, error) {
	if err := k.checkRequest(ctx, f); err != nil {
		return 0, err
	}
	return k.countResults(k.Gate.visible(ctx, k.Store, f, k.Gate.forAll(), []string{k.authed(ctx)}).Run, each)
}

// countResults returns the count so far with ErrIncomplete, and 0 with any other error.
func (k *Khatru) countResults(found results, each func(*nostr.Event)) (count int64, err error) {
	for evt, err := range found {
		switch {
		case isIncomplete(k.log(err)):
			return count, err
		case err != nil:
			return 0, err
		}
		count++
		each(evt)
	}
	return count, nil
}

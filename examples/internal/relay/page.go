package relay

import (
	"context"
	"errors"
	"log"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
)

// MaxPageBytes is the most memory that the stored events of one request may take.
const MaxPageBytes = MaxStoreBytes

// Page returns the stored events of a request, newest first.
func Page(ctx context.Context, g *gate.Gate, store Store, filters nostr.Filters, authed []string) (events []*nostr.Event, err error) {
	// The store's index spares the gate the hidden events, and the gate still checks each of the rest.
	indexed := Finder(func(f nostr.Filter) ([]*nostr.Event, error) { return store.Find(ctx, f, authed) })
	for _, f := range filters {
		for evt, err := range g.Query(ctx, indexed, f, authed...) {
			switch {
			case errors.Is(err, gate.ErrIncomplete): // the client would learn that events are hidden
				log.Print("relay: ", err)
			case err != nil:
				return nil, err
			default:
				events = append(events, evt)
			}
		}
		events = Merge(events)
	}
	return events, nil
}

// Merge sorts events, drops repeats, and keeps the newest that fit in a page.
func Merge(events []*nostr.Event) []*nostr.Event {
	slices.SortFunc(events, NewestFirst)
	events = slices.CompactFunc(events, func(a, b *nostr.Event) bool { return a.ID == b.ID })
	bytes := 0
	for i, evt := range events {
		bytes += Size(evt)
		if bytes > MaxPageBytes {
			return slices.Delete(events, i, len(events))
		}
	}
	return events
}

// A Finder is a function that serves as a gate.Store. It keeps the context of its
// caller, since the one that the gate passes is never cancelled.
type Finder func(nostr.Filter) ([]*nostr.Event, error)

// QueryEvents calls find.
func (find Finder) QueryEvents(_ context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	events, err := find(f)
	if err != nil {
		return nil, err
	}
	results := make(chan *nostr.Event, len(events))
	for _, evt := range events {
		results <- evt
	}
	close(results)
	return results, nil
}

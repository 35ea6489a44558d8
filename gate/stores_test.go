package gate_test

import (
	"context"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
)

// A storeFunc answers as it is told to. With no events, its channel is nil.
type storeFunc func(nostr.Filter) ([]*nostr.Event, error)

func (answer storeFunc) QueryEvents(_ context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	events, err := answer(f)
	if events == nil {
		return nil, err
	}
	results := make(chan *nostr.Event, len(events))
	for _, evt := range events {
		results <- evt
	}
	close(results)
	return results, err
}

// An interrupted store calls before ahead of each query, and fails with its error.
type interrupted struct {
	*eventstore.Store
	before func(query int64) error
}

func (s interrupted) QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	if err := s.before(s.Queries.Load() + 1); err != nil {
		return nil, err
	}
	return s.Store.QueryEvents(ctx, f)
}

func failingFrom(first int64, store *eventstore.Store, cause error) interrupted {
	return interrupted{store, func(query int64) error {
		if query >= first {
			return cause
		}
		return nil
	}}
}

const storeFailed = "error: the relay's store failed"

// lifted is the cap that the manual gives a store.
const lifted = 100_000

func onEachStore(t *testing.T, events []*nostr.Event, test func(t *testing.T, store *eventstore.Store)) {
	for _, quirks := range eventstore.All {
		t.Run(quirks.Name, func(t *testing.T) {
			store := eventstore.New(quirks, events...)
			test(t, store)
			assert.Zero(t, store.Open.Load(), "queries left running")
		})
	}
}

// alone is the store's answer with no gate.
func alone(store gate.Store, f nostr.Filter) []*nostr.Event {
	return khatru.Results{kit.Must(store.QueryEvents(context.Background(), f))}.Wait()
}

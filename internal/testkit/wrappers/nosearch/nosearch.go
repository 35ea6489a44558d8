// Package nosearch is a fake of one of eventstore's wrappers, which hold a rule although
// they are eventstore's own types. Only tests import it.
package nosearch

import (
	"context"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/testkit/eventstore"
)

// A Wrapper answers no search.
type Wrapper struct{ *eventstore.Store }

// QueryEvents asks the store, unless f is a search.
func (w Wrapper) QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	if f.Search != "" {
		return nil, nil
	}
	return w.Store.QueryEvents(ctx, f)
}

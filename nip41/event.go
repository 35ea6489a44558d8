package nip41

import (
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/relayurl"
)

// Kind is the kind of this draft's AUTH event.
const Kind = 22241

// CanonicalURL returns a relay's URL in the form that the draft requires: with "/"
// for an empty path, no default port, and no query. It also drops the fragment,
// lowercases the host, and writes the scheme as ws or wss. [NewEvent] does this for
// you.
func CanonicalURL(relayURL string) (string, error) {
	u, err := relayurl.ParseTyped(relayURL)
	if err != nil {
		return "", fmt.Errorf("nip41: relay URL: %w", err)
	}
	return u.String(), nil
}

// NewEvent returns an unsigned AUTH event, with no tags, for the relay that you
// connect to at relayURL.
func NewEvent(relayURL string, now time.Time) (nostr.Event, error) {
	content, err := CanonicalURL(relayURL)
	if err != nil {
		return nostr.Event{}, err
	}
	return nostr.Event{Kind: Kind, CreatedAt: nostr.Timestamp(now.Unix()), Tags: nostr.Tags{}, Content: content}, nil
}

// NonceTag returns a random tag to add to an AUTH event before you sign it. Without
// one, two AUTH events that one key signs in the same second have the same id, and
// the relay rejects the later one as a replay.
func NonceTag() nostr.Tag { return nostr.Tag{"nonce", keys.RandomHex(16)} }

// IsAuthEvent reports whether evt is an AUTH event of NIP-42 (kind 22242) or NIP-41
// (kind 22241). A relay must never store or broadcast one. To tell the two apart,
// compare the kind with [Kind].
func IsAuthEvent(evt *nostr.Event) bool { return events.IsAuth(evt) }

package nip41

import (
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/relayurl"
)

// Kind is the kind of a login event.
const Kind = 22241

// CanonicalURL spells a relay's URL as the draft demands: with "/" for an empty
// path, no default port, and no query. It also drops the fragment, lowers the
// host, and writes ws or wss for the scheme. [NewEvent] does this for you.
func CanonicalURL(relayURL string) (string, error) {
	u, err := relayurl.ParseTyped(relayURL)
	if err != nil {
		return "", fmt.Errorf("nip41: relay URL: %w", err)
	}
	return u.String(), nil
}

// NewEvent returns an unsigned login, with no tags, for the relay that you
// connect to at relayURL.
func NewEvent(relayURL string, now time.Time) (nostr.Event, error) {
	content, err := CanonicalURL(relayURL)
	if err != nil {
		return nostr.Event{}, err
	}
	return nostr.Event{Kind: Kind, CreatedAt: nostr.Timestamp(now.Unix()), Tags: nostr.Tags{}, Content: content}, nil
}

// NonceTag returns a random tag to add to a login before you sign it. Without
// one, two logins by one key in one second have the same id, and the second is
// refused as a replay.
func NonceTag() nostr.Tag { return nostr.Tag{"nonce", keys.RandomHex(16)} }

// IsAuthEvent reports whether evt is a login of NIP-42 or NIP-41 (kind 22242 or
// 22241). A relay must never store or broadcast one. To tell the two apart,
// compare the kind with [Kind].
func IsAuthEvent(evt *nostr.Event) bool { return events.IsAuth(evt) }

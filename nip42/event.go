package nip42

import (
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
)

// Kind is the kind of an AUTH event.
const Kind = 22242

const (
	relayTag     = "relay"
	challengeTag = "challenge"
)

// NewChallenge returns 128 random bits as text. A [Session] makes its own.
func NewChallenge() string { return keys.RandomHex(16) }

// NewEvent returns the unsigned event that answers a relay's challenge. Pass the
// URL that you connected to, never one that the relay suggests. It goes into the
// event as it is, and some relays compare it as text, so give it a ws or wss
// scheme and no default port. A [Client] does that for you.
func NewEvent(relayURL, challenge string, now time.Time) nostr.Event {
	return nostr.Event{
		Kind:      Kind,
		CreatedAt: nostr.Timestamp(now.Unix()),
		Tags:      nostr.Tags{{relayTag, relayURL}, {challengeTag, challenge}},
	}
}

// IsAuthEvent reports whether evt is an AUTH event of NIP-42 or NIP-41 (kind 22242 or
// 22241). A relay must never store or broadcast one.
func IsAuthEvent(evt *nostr.Event) bool { return events.IsAuth(evt) }

// VerifyEvent checks the id and signature of an event of any kind, as every
// Check function of this module assumes you have. It rejects with [ErrBadID] or
// [ErrBadSignature]. For an AUTH event, use [Session.Authenticate].
//
// go-nostr's CheckSignature is not enough: it ignores the id, accepts upper-case
// hex, and when built with libsecp256k1 panics on a long pubkey.
func VerifyEvent(evt *nostr.Event) error { return events.Verify(evt) }

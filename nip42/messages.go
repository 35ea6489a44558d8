package nip42

import (
	"encoding/json"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/wire"
)

// AuthChallenge returns the AUTH message in which a relay sends its challenge.
func AuthChallenge(challenge string) []byte { return wire.Build("AUTH", wire.Quote(challenge)) }

// AuthAnswer returns the AUTH message in which a client sends its signed event.
func AuthAnswer(evt nostr.Event) []byte { return wire.Build("AUTH", []byte(evt.String())) }

// OK returns the message that answers an EVENT or an AUTH: accepted if err is
// nil, and otherwise rejected with its [Reason]. Unlike go-nostr's OKEnvelope, it
// is valid JSON whatever the id holds. For an event that you already have, pass nil.
func OK(eventID string, err error) []byte { return wire.OK(eventID, err == nil, Reason(err)) }

// Closed returns the message that ends a REQ or rejects a COUNT, with the
// [Reason] of err. It is valid JSON whatever the id holds.
func Closed(subscriptionID string, err error) []byte {
	return wire.Build("CLOSED", wire.Quote(subscriptionID), wire.Quote(Reason(err)))
}

// HintAuth is the hint of an [EOSE] that a client may get more if it authenticates.
const HintAuth = "auth"

// EOSE returns the message that ends a subscription's stored events, with the hints of
// NIP-67 if there are any. It is valid JSON whatever the id holds.
//
// A hint breaks some clients. Nostrify 0.54 drops an EOSE that has one, so its queries
// never end, even for public notes. Send none unless you know your clients.
//
// If you do send [HintAuth], send it to every connection that has been challenged and has
// not authenticated. If you sent it only when an event was withheld, it would reveal that
// the event exists.
func EOSE(subscriptionID string, hints ...string) []byte {
	if len(hints) == 0 {
		return wire.Build("EOSE", wire.Quote(subscriptionID))
	}
	list, _ := json.Marshal(hints) // no list of strings fails
	return wire.Build("EOSE", wire.Quote(subscriptionID), list)
}

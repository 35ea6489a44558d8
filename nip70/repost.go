package nip70

import (
	"strconv"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/repost"
)

// messageKinds are NIP-04's direct message, NIP-17's two, and NIP-59's seal and
// two gift wraps. Relays serve them only to their parties.
var messageKinds = []int64{4, 14, 15, 13, 1059, 21059}

// Repost returns an unsigned NIP-18 repost of original: kind 6 for a text note, and
// kind 16 for anything else. relayURL is a relay from which original can be fetched.
//
// The repost's content is left empty if original is protected, is restricted to
// certain readers (see package nip76), is a direct message or a gift wrap (kinds 4,
// 13, 14, 15, 1059 and 21059), or embeds such an event. So the repost passes both
// [CheckPublish] and the CheckPublish of package nip76. Its tags still reveal that
// original exists, and who wrote it.
func Repost(original *nostr.Event, relayURL string, now time.Time) nostr.Event {
	evt := nostr.Event{Kind: nostr.KindGenericRepost, CreatedAt: nostr.Timestamp(now.Unix())}
	if original == nil {
		return evt
	}

	evt.Tags = nostr.Tags{{"e", original.ID, relayURL}, {"p", original.PubKey}}
	if original.Kind == nostr.KindTextNote {
		evt.Kind = nostr.KindRepost
	} else {
		evt.Tags = append(evt.Tags, nostr.Tag{"k", strconv.Itoa(original.Kind)})
	}
	if nostr.IsReplaceableKind(original.Kind) || nostr.IsAddressableKind(original.Kind) {
		evt.Tags = append(evt.Tags, nostr.Tag{"a", events.Address(original).AsTagReference(), relayURL})
	}

	// Check the finished repost, as a relay will.
	evt.Content = original.String()
	if repost.Embeds(&evt, limitsSpread, messageKinds...) {
		evt.Content = ""
	}
	return evt
}

func limitsSpread(tagName string) bool {
	return events.IsProtectedTag(tagName) || events.IsRestrictingTag(tagName)
}

package nip76

import (
	"fmt"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/refusal"
	"github.com/nostracl/nostracl/internal/repost"
)

// CheckPublish decides whether a relay should take evt, which must be verified
// already. It refuses what [Validate] does, and a repost that embeds a
// restricted event.
func CheckPublish(evt *nostr.Event) error {
	if err := Validate(evt); err != nil {
		return err
	}
	return repost.Check(evt, events.IsRestrictingTag, ErrEmbedded)
}

// Validate refuses an event with a malformed rp or prp tag, or with filters past
// the limits, so that its author learns of readers who would be locked out. The
// refusal names the tag by its index. A relay calls [CheckPublish] instead.
func Validate(evt *nostr.Event) error {
	if evt == nil {
		return refusal.Refine(ErrBadTag, "there is no event")
	}
	var spent budget
	for i, tag := range evt.Tags {
		switch events.TagName(tag) {
		case events.ReaderTag:
			if !keys.IsHex(events.TagValue(tag)) {
				return badTag(tag, i, "a reader must be 64 lowercase hex digits")
			}
		case events.FilterTag:
			if _, err := spent.admit(tag); err != nil {
				return badTag(tag, i, strings.TrimPrefix(err.Error(), "bloom: "))
			}
		}
	}
	return nil
}

func badTag(tag nostr.Tag, index int, fault string) error {
	return refusal.Refine(ErrBadTag, fmt.Sprintf("%s tag at index %d: %s", tag[0], index, fault))
}

// HasEmbeddedRestricted reports whether evt is a repost with a restricted event
// in its content, however the JSON is spelled. A repost is of kind 6 or 16, or is
// NIP-72's approval, kind 4550. It follows reposts of reposts through 8 levels,
// and takes anything deeper for restricted.
func HasEmbeddedRestricted(evt *nostr.Event) bool {
	return repost.Embeds(evt, events.IsRestrictingTag)
}

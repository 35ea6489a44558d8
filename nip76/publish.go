package nip76

import (
	"fmt"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/rejection"
	"github.com/nostracl/nostracl/internal/repost"
)

// CheckPublish returns nil if a relay should accept evt. Verify the event's id and
// signature first. It rejects an event that fails [Validate], and a repost that
// embeds a restricted event.
func CheckPublish(evt *nostr.Event) error {
	if err := Validate(evt); err != nil {
		return err
	}
	return repost.Check(evt, events.IsRestrictingTag, ErrEmbedded)
}

// Validate rejects an event that has a malformed rp or prp tag, or more than 32 prp
// tags or 1,024 hash rounds. The author thus learns that some readers would be locked
// out. The error gives the tag's index. A relay calls [CheckPublish], which includes
// this check.
func Validate(evt *nostr.Event) error {
	if evt == nil {
		return rejection.Refine(ErrBadTag, "there is no event")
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
	return rejection.Refine(ErrBadTag, fmt.Sprintf("%s tag at index %d: %s", tag[0], index, fault))
}

// HasEmbeddedRestricted reports whether evt is a repost with a restricted event in
// its content, however the JSON is formatted. A repost is an event of kind 6 or 16,
// or a NIP-72 approval (kind 4550). The check follows reposts of reposts through 8
// levels, and assumes that anything deeper is restricted.
func HasEmbeddedRestricted(evt *nostr.Event) bool {
	return repost.Embeds(evt, events.IsRestrictingTag)
}

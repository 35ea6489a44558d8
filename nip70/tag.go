package nip70

import (
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
)

// Tag returns the ["-"] tag, for a list of tags that you are building. To protect an
// event that you already have, use [Protect].
func Tag() nostr.Tag { return nostr.Tag{events.ProtectedTag} }

// IsProtected reports whether evt has a ["-"] tag. To check the event inside a
// repost, use [HasEmbeddedProtected].
func IsProtected(evt *nostr.Event) bool { return events.HasTag(evt, events.IsProtectedTag) }

// Protect adds the ["-"] tag, unless evt already has it. If it changes evt, it clears
// ID and Sig, so sign the event afterwards.
func Protect(evt *nostr.Event) {
	if evt != nil && !IsProtected(evt) {
		events.AddTags(evt, Tag())
	}
}

// Unprotect removes every tag that protects evt. If it changes evt, it clears ID and
// Sig, so sign the event afterwards.
func Unprotect(evt *nostr.Event) {
	if IsProtected(evt) {
		events.SetTags(evt, events.WithoutTags(evt.Tags, events.IsProtectedTag))
	}
}

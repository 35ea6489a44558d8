package nip70

import (
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
)

// Tag returns the tag that protects an event, for a list that you are building.
// For an event that you already have, use [Protect].
func Tag() nostr.Tag { return nostr.Tag{events.ProtectedTag} }

// IsProtected reports whether evt has the tag. For the event inside a repost,
// use [HasEmbeddedProtected].
func IsProtected(evt *nostr.Event) bool { return events.HasTag(evt, events.IsProtectedTag) }

// Protect adds the tag, unless evt has it. A change clears ID and Sig, so sign
// afterwards.
func Protect(evt *nostr.Event) {
	if evt != nil && !IsProtected(evt) {
		events.AddTags(evt, Tag())
	}
}

// Unprotect removes every tag that protects evt. A change clears ID and Sig, so
// sign afterwards.
func Unprotect(evt *nostr.Event) {
	if IsProtected(evt) {
		events.SetTags(evt, events.WithoutTags(evt.Tags, events.IsProtectedTag))
	}
}

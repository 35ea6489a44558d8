package nip76

import (
	"iter"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/bloom"
	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/rejection"
)

var notReader = rejection.NewDenial("this event is for its readers only")

// IsRestricted reports whether evt has an rp or prp tag, even a malformed one.
// For the event inside a repost, use [HasEmbeddedRestricted].
func IsRestricted(evt *nostr.Event) bool { return events.HasTag(evt, events.IsRestrictingTag) }

// CheckRead returns nil if a connection that has authenticated the keys in authed may
// download evt. That is so if evt is not restricted, or if one of the keys is the
// author, is in an rp tag, or matches a prp filter. You must have verified the
// event's id and signature.
//
// CheckRead reads the tags on every call, and allocates only to decode filters. To
// check one event many times, use [Compile].
func CheckRead(evt *nostr.Event, authed ...string) error {
	if evt == nil {
		return notReader.For(authed)
	}
	if !IsRestricted(evt) || keys.HasAuthor(authed, evt.PubKey) {
		return nil
	}
	if len(authed) > 0 && isReader(evt.Tags, authed) {
		return nil
	}
	return notReader.For(authed)
}

func isReader(tags nostr.Tags, authed []string) bool {
	hasFilters := false
	for _, tag := range tags {
		switch events.TagName(tag) {
		case events.ReaderTag:
			if keys.HasTagged(authed, events.TagValue(tag)) {
				return true
			}
		case events.FilterTag:
			hasFilters = true
		}
	}
	return hasFilters && matchesAny(new(budget).filters(tags), authed)
}

func matchesAny(filters []*bloom.Filter, authed []string) bool {
	for _, f := range filters {
		for _, key := range authed {
			if key != keys.Zero && f.MightContain(key) {
				return true
			}
		}
	}
	return false
}

// Visible yields the events that [CheckRead] allows, in their original order. Apply a
// limit or a count to its output, not to its input.
func Visible(events iter.Seq[*nostr.Event], authed ...string) iter.Seq[*nostr.Event] {
	return func(yield func(*nostr.Event) bool) {
		if events == nil {
			return
		}
		for evt := range events {
			if CheckRead(evt, authed...) == nil && !yield(evt) {
				return
			}
		}
	}
}

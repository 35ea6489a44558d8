package events

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// The names of the tags that limit where an event may go.
const (
	ProtectedTag = "-"
	ReaderTag    = "rp"
	FilterTag    = "prp"
)

// IsProtectedTag reports whether a tag of this name protects its event.
func IsProtectedTag(name string) bool { return name == ProtectedTag }

// IsRestrictingTag reports whether a tag of this name limits its event's readers.
func IsRestrictingTag(name string) bool { return name == ReaderTag || name == FilterTag }

// TagName returns the first element of tag, or "".
func TagName(tag nostr.Tag) string {
	if len(tag) == 0 {
		return ""
	}
	return tag[0]
}

// TagValue returns the second element of tag, or "".
func TagValue(tag nostr.Tag) string {
	if len(tag) < 2 {
		return ""
	}
	return tag[1]
}

// HasTag reports whether evt has a tag whose name matches.
func HasTag(evt *nostr.Event, matches func(name string) bool) bool {
	if evt == nil {
		return false
	}
	for _, tag := range evt.Tags {
		if len(tag) > 0 && matches(tag[0]) {
			return true
		}
	}
	return false
}

// WithoutTags returns a new list of the tags whose names do not match.
func WithoutTags(tags nostr.Tags, matches func(name string) bool) nostr.Tags {
	return slices.DeleteFunc(slices.Clone(tags), func(tag nostr.Tag) bool { return matches(TagName(tag)) })
}

// SetTags gives evt new tags, and clears the id and signature that they void.
func SetTags(evt *nostr.Event, tags nostr.Tags) {
	evt.Tags, evt.ID, evt.Sig = tags, "", ""
}

// AddTags appends to a copy of evt's tags, because a copy of evt may share
// their spare capacity.
func AddTags(evt *nostr.Event, tags ...nostr.Tag) {
	if len(tags) > 0 {
		SetTags(evt, slices.Concat(evt.Tags, tags))
	}
}

// CloneTags copies tags down to their elements; go-nostr's CloneDeep returns nothing.
func CloneTags(tags nostr.Tags) nostr.Tags {
	clone := make(nostr.Tags, len(tags))
	for i, tag := range tags {
		clone[i] = append(nostr.Tag{}, tag...)
	}
	return clone
}

package nip76

import (
	"errors"
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/bloom"
	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
)

var errNilEvent = errors.New("nip76: the event is nil")

// ReaderTag returns the rp tag for a key given as hex, npub or nprofile. For an
// event that you already have, use [Restrict].
func ReaderTag(pubkey string) (nostr.Tag, error) {
	key, err := keys.ParsePublic(pubkey)
	if err != nil {
		return nil, fmt.Errorf("nip76: %w", err)
	}
	return nostr.Tag{events.ReaderTag, key}, nil
}

// FilterTag returns the prp tag for a filter of your own making. Otherwise use
// [RestrictHidden]. The tag of a nil or zero filter restricts, and grants nothing.
func FilterTag(f *bloom.Filter) nostr.Tag {
	return nostr.Tag{events.FilterTag, f.Encode()}
}

// Restrict adds an rp tag for each reader, given as hex, npub or nprofile, who
// has none. Every reader can see the list; to avoid that, use [RestrictHidden].
//
// A change clears ID and Sig, so sign afterwards. An error changes nothing.
func Restrict(evt *nostr.Event, readers ...string) error {
	if evt == nil {
		return errNilEvent
	}
	list, err := parseReaders(readers)
	if err != nil {
		return err
	}
	listed := exactReaders(evt.Tags)
	list = slices.DeleteFunc(list, func(key string) bool { return listed[key] })
	events.AddTags(evt, readerTags(list)...)
	return nil
}

// RestrictHidden adds one prp tag for the readers, given as hex, npub or
// nprofile, at [bloom.DefaultRate]. It adds nothing if a filter that strict
// already holds them all, and fails rather than pass the limits on prp tags.
//
// The tag is a fifth the size of what [Restrict] adds, and cannot be listed.
// Whoever has it can still test any key that they know.
//
// A change clears ID and Sig, so sign afterwards. An error changes nothing.
func RestrictHidden(evt *nostr.Event, readers ...string) error {
	if evt == nil {
		return errNilEvent
	}
	list, err := parseReaders(readers)
	if err != nil {
		return err
	}
	var spent budget
	for _, f := range spent.filters(evt.Tags) {
		if f.FalsePositiveRate() <= bloom.DefaultRate && containsAll(f, list) {
			return nil
		}
	}

	f, err := bloom.Build(list, bloom.DefaultRate)
	if err != nil {
		return fmt.Errorf("nip76: %w", err)
	}
	tag := FilterTag(f)
	if _, err := spent.admit(tag); err != nil {
		return fmt.Errorf("nip76: no room for another filter: %w", err)
	}
	events.AddTags(evt, tag)
	return nil
}

// ReplaceReaders returns a copy of tags in which rp tags for readers take the
// place of every rp and prp tag. Use it where [Restrict], which only adds, would
// leave a former reader in, as with the members of a nip68 document:
//
//	doc.Tags, err = nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...)
//
// With an error it returns tags as they were, so that line loses nothing.
func ReplaceReaders(tags nostr.Tags, readers ...string) (nostr.Tags, error) {
	list, err := parseReaders(readers)
	if err != nil {
		return tags, err
	}
	return append(events.WithoutTags(tags, events.IsRestrictingTag), readerTags(list)...), nil
}

func parseReaders(readers []string) ([]string, error) {
	if len(readers) == 0 {
		return nil, ErrNoReaders
	}
	list, err := keys.ParsePublicList(readers)
	if err != nil {
		return nil, fmt.Errorf("nip76: %w", err)
	}
	return list, nil
}

func readerTags(readers []string) nostr.Tags {
	tags := make(nostr.Tags, len(readers))
	for i, key := range readers {
		tags[i] = nostr.Tag{events.ReaderTag, key}
	}
	return tags
}

func containsAll(f *bloom.Filter, readers []string) bool {
	return !slices.ContainsFunc(readers, func(key string) bool { return !f.MightContain(key) })
}

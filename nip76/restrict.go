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

// FilterTag returns the prp tag for a filter that you built yourself. Most callers
// should use [RestrictHidden]. The tag for a nil or zero filter restricts the event,
// and grants nothing.
func FilterTag(f *bloom.Filter) nostr.Tag {
	return nostr.Tag{events.FilterTag, f.Encode()}
}

// Restrict adds an rp tag for each reader who does not have one yet. A reader may be
// given as hex, an npub or an nprofile. Every reader can see who the others are. To
// avoid that, use [RestrictHidden].
//
// If it changes evt, it clears ID and Sig, so sign the event afterwards. On an error,
// evt is unchanged.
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

// RestrictHidden adds one prp tag, which holds a Bloom filter of the readers at
// [bloom.DefaultRate]. A reader may be given as hex, an npub or an nprofile. It adds
// nothing if evt already has a filter, at that rate or a lower one, that matches all
// the readers. It fails if the new tag would exceed the limits on prp tags.
//
// The readers cannot be listed from the tag, but anyone who has the event can test
// whether a known key is a reader. For a long list of readers, the tag is about a
// fifth the size of the tags that [Restrict] adds. For a single reader, it saves
// little.
//
// If it changes evt, it clears ID and Sig, so sign the event afterwards. On an error,
// evt is unchanged.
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

// ReplaceReaders returns a copy of tags with every rp and prp tag removed, and an rp
// tag added for each of readers. Use it when a reader may have been removed, since
// [Restrict] only adds readers. For example, to restrict a nip68 document to its
// current members:
//
//	doc.Tags, err = nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...)
//
// On an error it returns tags unchanged, so that assignment loses nothing.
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

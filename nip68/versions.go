package nip68

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/payload"
)

// Filter returns the filter that fetches the document at address. Use it in place
// of address.AsFilter, which asks for a d tag even in kinds that have none.
func Filter(address nostr.EntityPointer) nostr.Filter {
	f := address.AsFilter()
	if address.Identifier == "" {
		f.Tags = nil
	}
	return f
}

// Newest returns the version of the document at address that relays should keep. That is
// the one with the latest date, and of two with the same date, the one with the lower id.
// It skips events that are forged, too large, at another address, or part of a replica's
// state. It returns nil if no event is left.
//
// A relay may serve an old version, so also pass the newest one that you have seen
// before.
func Newest(address nostr.EntityPointer, versions ...*nostr.Event) *nostr.Event {
	for evt := range newestFirst(address, versions) {
		return evt
	}
	return nil
}

// newestFirst yields the valid versions of address, and verifies each only as it
// gets there.
func newestFirst(address nostr.EntityPointer, versions []*nostr.Event) iter.Seq[*nostr.Event] {
	versions = slices.DeleteFunc(slices.Clone(versions), func(evt *nostr.Event) bool { return evt == nil || !isAt(address, evt) || isFromState(evt) })
	slices.SortFunc(versions, newerFirst)
	return func(yield func(*nostr.Event) bool) {
		lastID := ""
		for _, evt := range versions {
			if evt.ID == lastID || checkEvent(evt) != nil {
				continue
			}
			lastID = evt.ID
			if !yield(evt) {
				return
			}
		}
	}
}

func newerFirst(a, b *nostr.Event) int {
	return cmp.Or(cmp.Compare(b.CreatedAt, a.CreatedAt), cmp.Compare(a.ID, b.ID))
}

// stateContent is the content of the event in a replica's state.
const stateContent = "state"

// isFromState tells that event from a version. If it were mistaken for one, it would seem public.
func isFromState(evt *nostr.Event) bool { return evt.CreatedAt == 0 && evt.Content == stateContent }

func isAt(address nostr.EntityPointer, evt *nostr.Event) bool {
	return events.Address(evt).AsTagReference() == address.AsTagReference()
}

func (d *Document) checkVersion(evt *nostr.Event) error {
	switch {
	case evt == nil:
	case !isAt(d.address, evt):
		return fmt.Errorf("%w: it is at another address", ErrBadEvent)
	case isFromState(evt):
		return errFromState
	}
	return checkEvent(evt)
}

// checkEvent must pass before anything is decrypted: a viewer can make valid
// ciphertext, and only the signature stops them.
func checkEvent(evt *nostr.Event) error {
	switch {
	case evt == nil:
		return fmt.Errorf("%w: there is no event", ErrBadEvent)
	case !isDocumentKind(evt.Kind):
		return fmt.Errorf("%w: %s", ErrBadEvent, kindRule)
	case len(evt.Content) > payload.MaxLen, len(evt.Content) > payload.MaxPlaintext && !payload.HasShape(evt.Content):
		return errTooMuchContent
	case len(evt.Tags) > maxMembers && countKeyTags(evt.Tags) > maxMembers:
		return errTooManyMembers
	}
	if err := events.Verify(evt); err != nil {
		return fmt.Errorf("%w: %s", ErrBadEvent, strings.TrimPrefix(err.Error(), "invalid: "))
	}
	return nil
}

func countKeyTags(tags nostr.Tags) (count int) {
	for _, tag := range tags {
		if isKeyTag(tag) {
			count++
		}
	}
	return count
}

func dateAfter(date nostr.Timestamp) nostr.Timestamp { return max(date, -1) + 1 }

// laterDate treats a negative date, which has overflowed, as the latest.
func laterDate(a, b nostr.Timestamp) nostr.Timestamp {
	return nostr.Timestamp(max(uint64(a), uint64(b)))
}

func cloneEvent(evt *nostr.Event) *nostr.Event {
	clone := *evt
	clone.Tags = events.CloneTags(evt.Tags)
	return &clone
}

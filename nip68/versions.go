package nip68

import (
	"cmp"
	"iter"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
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

// Newest returns the version of address that relays should keep: the latest, and
// of two with one date the one with the lower id. It passes over events that are
// forged, oversized or at another address, and returns nil if none is left.
//
// A relay may serve an old version, so include the newest that you have seen.
func Newest(address nostr.EntityPointer, versions ...*nostr.Event) *nostr.Event {
	for evt := range newestFirst(address, versions) {
		return evt
	}
	return nil
}

// newestFirst yields the valid versions of address, and verifies each only as it
// gets there.
func newestFirst(address nostr.EntityPointer, versions []*nostr.Event) iter.Seq[*nostr.Event] {
	versions = slices.DeleteFunc(slices.Clone(versions), func(evt *nostr.Event) bool { return evt == nil || !isAt(address, evt) })
	slices.SortFunc(versions, newerFirst)
	return func(yield func(*nostr.Event) bool) {
		lastID := ""
		for _, evt := range versions {
			if evt.ID == lastID || checkEvent(evt) != nil {
				continue
			}
			if lastID = evt.ID; !yield(evt) {
				return
			}
		}
	}
}

func newerFirst(a, b *nostr.Event) int {
	return cmp.Or(cmp.Compare(b.CreatedAt, a.CreatedAt), cmp.Compare(a.ID, b.ID))
}

func isAt(address nostr.EntityPointer, evt *nostr.Event) bool {
	return events.Address(evt).AsTagReference() == address.AsTagReference()
}

package relay

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip42"
)

// A Store keeps a relay's events, indexed by their gate.Audience. It is safe for
// concurrent use.
type Store interface {
	// Save keeps a verified event, unless it is ephemeral. If it is new, Save has
	// it given to the [Hub] before it returns. An event that is stored already is
	// no error, and an old version is [ErrOutdated].
	//
	// It rejects what the gate's CheckNotDeleted does, and for a deletion request, it
	// removes what is [Deleted]. Whichever of an event and its
	// request is saved first, the event ends up gone.
	Save(ctx context.Context, evt *nostr.Event) error
	// Find returns the matches that the authed keys may read, in the order of
	// [NewestFirst]: up to f.Limit, however high, and as many as fit in [MaxPageBytes].
	Find(ctx context.Context, f nostr.Filter, authed []string) ([]*nostr.Event, error)
	// Count returns how many events that the authed keys may read match any filter.
	// If it cannot count them all, it returns a rejection, which the client is sent.
	Count(ctx context.Context, filters nostr.Filters, authed []string) (int64, error)
	// Close is called once every connection has ended.
	Close()
}

// ErrOutdated is the rejection of a version that is older than the stored one.
var ErrOutdated = nip42.Refuse(nip42.PrefixDuplicate, "a newer version of this event is stored")

// Slot returns what evt has in common with its other versions. A store holds one
// event for each.
func Slot(evt *nostr.Event) string {
	switch {
	case nostr.IsReplaceableKind(evt.Kind):
		return fmt.Sprintf("%d:%s", evt.Kind, evt.PubKey)
	case nostr.IsAddressableKind(evt.Kind):
		return fmt.Sprintf("%d:%s:%s", evt.Kind, evt.PubKey, evt.Tags.GetD())
	}
	return evt.ID
}

// Named returns the ids and the slots in which a deletion request's targets may be.
func Named(request *nostr.Event) (ids, slots []string) {
	for tag := range request.Tags.FindAll("e") {
		ids = append(ids, tag[1])
	}
	for tag := range request.Tags.FindAll("a") {
		slot := tag[1]
		kindText, _, _ := strings.Cut(slot, ":")
		if kind, err := strconv.Atoi(kindText); err == nil && nostr.IsReplaceableKind(kind) {
			slot = strings.TrimSuffix(slot, ":") // its address ends in an empty d
		}
		slots = append(slots, slot)
	}
	return ids, slots
}

// Deleted returns those of the named events that a deletion request deletes.
func Deleted(ctx context.Context, g *gate.Gate, request *nostr.Event, named []*nostr.Event) ([]*nostr.Event, error) {
	return g.Obsolete(ctx, Finder(func(f nostr.Filter) (found []*nostr.Event, _ error) {
		for _, evt := range named {
			if f.Matches(evt) {
				found = append(found, evt)
			}
		}
		return newest(found, f.Limit), nil
	}), request)
}

// NewestFirst is NIP-01's order, both for results and for versions.
func NewestFirst(a, b *nostr.Event) int {
	return cmp.Or(cmp.Compare(b.CreatedAt, a.CreatedAt), cmp.Compare(a.ID, b.ID))
}

// Supersedes reports whether evt takes the place of the stored event in its slot.
// If the stored one is newer, it also returns [ErrOutdated].
func Supersedes(evt, stored *nostr.Event) (bool, error) {
	order := NewestFirst(evt, stored)
	if order > 0 {
		return false, ErrOutdated
	}
	return order < 0, nil
}

// Size is about the memory that evt takes. Its JSON is no measure of that: an
// empty tag is 3 bytes there, and 24 here.
func Size(evt *nostr.Event) int {
	const fixed, sliceHeader, stringHeader = 384, 24, 16
	size := fixed + len(evt.Content) + sliceHeader*cap(evt.Tags)
	// JSON with a repeated key leaves its first value behind the end of the second.
	for _, tag := range evt.Tags[:cap(evt.Tags)] {
		size += stringHeader * cap(tag)
		for _, element := range tag[:cap(tag)] {
			size += len(element)
		}
	}
	return size
}

package nip76

import (
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/bloom"
	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/opaque"
)

// A Policy says who may read one event, in a form that is quick to check. It always
// agrees with [CheckRead]. It is immutable, and printing it does not reveal the
// readers. The zero Policy allows nobody.
type Policy struct {
	public  bool
	readers opaque.Value[map[string]bool]
	filters []*bloom.Filter
}

// Compile returns the policy of evt, whose id and signature you must have verified.
// Keep the policy with a cached event, or compile it once before you send the event
// to many subscribers. For a single check, [CheckRead] is cheaper.
func Compile(evt *nostr.Event) Policy {
	if evt == nil {
		return Policy{}
	}
	if !IsRestricted(evt) {
		return Policy{public: true}
	}
	readers := exactReaders(evt.Tags)
	if evt.PubKey != "" {
		readers[evt.PubKey] = true
	}
	delete(readers, keys.Zero)
	return Policy{readers: opaque.Hide(readers), filters: new(budget).filters(evt.Tags)}
}

func exactReaders(tags nostr.Tags) map[string]bool {
	count := 1 // the author, whom Compile adds
	for _, tag := range tags {
		if events.TagName(tag) == events.ReaderTag && len(events.TagValue(tag)) == keys.HexLen {
			count++
		}
	}
	readers := make(map[string]bool, count)
	for _, tag := range tags {
		if key := events.TagValue(tag); events.TagName(tag) == events.ReaderTag && keys.IsHex(key) {
			readers[key] = true
		}
	}
	return readers
}

// Allows reports whether a connection that has authenticated the keys in authed may
// download the event. It does not allocate, and its cost does not grow with the
// number of readers.
func (p Policy) Allows(authed ...string) bool {
	if p.public {
		return true
	}
	readers := p.readers.Reveal()
	for _, key := range authed {
		if readers[key] {
			return true
		}
	}
	return matchesAny(p.filters, authed)
}

// IsPublic reports whether everyone may read the event. A store can index events by
// IsPublic, [Policy.Readers] and [Policy.HasFilters].
func (p Policy) IsPublic() bool { return p.public }

// Readers returns a sorted list of the keys that a restricted event names: its
// author, and those in its rp tags. It is empty for a public event.
func (p Policy) Readers() []string { return slices.Sorted(maps.Keys(p.readers.Reveal())) }

// HasFilters reports whether the event has a prp filter, which may match keys that
// are not in [Policy.Readers]. No index can find those keys, so a store must load the
// event and call [Policy.Allows].
func (p Policy) HasFilters() bool { return len(p.filters) > 0 }

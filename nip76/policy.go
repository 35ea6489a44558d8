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

// A Policy is who may read one event, in a form that is quick to ask. It always
// agrees with [CheckRead]. It is immutable, and printing it shows no readers.
// The zero Policy allows nobody.
type Policy struct {
	public  bool
	readers opaque.Value[map[string]bool]
	filters []*bloom.Filter
}

// Compile returns the policy of evt, which must be verified already. Keep it
// with a cached event, or compile once before a fan-out. For a single check,
// [CheckRead] is cheaper.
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

// Allows reports whether a connection with the authed keys may download the
// event. It does not allocate, and its cost does not follow the number of readers.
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

// IsPublic reports whether everyone may read the event. With [Policy.Readers]
// and [Policy.HasFilters], it is what a store needs to index.
func (p Policy) IsPublic() bool { return p.public }

// Readers returns a sorted list of the keys that a restricted event names: its
// author, and those in its rp tags. It is empty for a public event.
func (p Policy) Readers() []string { return slices.Sorted(maps.Keys(p.readers.Reveal())) }

// HasFilters reports whether keys beyond [Policy.Readers] may match a prp
// filter. No index can find those: load the event, and ask [Policy.Allows].
func (p Policy) HasFilters() bool { return len(p.filters) > 0 }

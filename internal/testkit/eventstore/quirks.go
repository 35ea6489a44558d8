package eventstore

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"
)

// Habits are the ways in which a backend differs from what NIP-01 would have.
type Habits struct {
	Name string
	// MaxLimit is the store's cap. The SQL backends call it QueryLimit.
	MaxLimit int

	quartersOverCap  bool // gives a quarter of its cap for a limit past it, or for none
	honoursLimitZero bool
	tieOrder         func(a, b *nostr.Event) int // nil puts the last stored first
	hangsOnCancel    bool                        // leaves the channel open
	ignoresCancel    bool                        // blocks until it is drained
	excludesSince    bool
	writesCancel     bool // fails a write whose context has ended
	conflicts        bool // fails the second of two calls that remove one event at once
	racesDuplicates  bool // stores an id twice if the two saves overlap
	storesDuplicates bool // stores an id twice
	matchesSubstring bool // of the tags' JSON, whatever their names, and so misses a value that JSON escapes
	matchesPrefix    bool // gives the longer values of a tag first, and stops at any event before since
	oneAnAddress     bool // takes nostr.GetTheoreticalLimit for the limit
	panicsOnLongKey  bool
	trimsTagNames    bool // takes "#e" for "e"
	boundsLists      bool // fails for more than 10 kinds, or 500 authors or ids
	ignoresEmpty     bool // takes an empty list for no condition
	idsIgnoreRest    bool // the limit too
	repeatsMatches   bool // sends an event once for each time that its kind is listed
	skipsLongTags    bool // finds no tag value that is empty or over 100 bytes
	mentionsByKind   bool // for p tags alone: goes by kind, ignores until, and stops at any event before since
	searches         search
}

type search int

const (
	ignoresSearch search = iota
	searchesContent
	findsNothingBySearch
	onlySearches // shortest content first, which stands for relevance
)

func byID(a, b *nostr.Event) int { return cmp.Compare(a.ID, b.ID) }

// The backends, each with its default cap.
var (
	Slicestore = Habits{
		Name: "slicestore", MaxLimit: 500, honoursLimitZero: true, hangsOnCancel: true, excludesSince: true,
		tieOrder: func(a, b *nostr.Event) int { return byID(b, a) },
	}
	SQLite3 = Habits{
		Name: "sqlite3", MaxLimit: 100, tieOrder: byID, ignoresEmpty: true, boundsLists: true, searches: searchesContent,
		matchesSubstring: true, writesCancel: true,
	}
	PostgreSQL = Habits{
		Name: "postgresql", MaxLimit: 100, tieOrder: byID, ignoresEmpty: true, boundsLists: true, searches: searchesContent,
		trimsTagNames: true, writesCancel: true,
	}
	Badger = Habits{
		Name: "badger", MaxLimit: 1000, quartersOverCap: true, ignoresCancel: true, ignoresEmpty: true, idsIgnoreRest: true,
		repeatsMatches: true, skipsLongTags: true, searches: findsNothingBySearch, oneAnAddress: true,
		matchesPrefix: true, conflicts: true, racesDuplicates: true,
	}
	LMDB = Habits{
		Name: "lmdb", MaxLimit: 1500, quartersOverCap: true, ignoresCancel: true, ignoresEmpty: true, idsIgnoreRest: true,
		repeatsMatches: true, skipsLongTags: true, searches: findsNothingBySearch, mentionsByKind: true,
		oneAnAddress: true, panicsOnLongKey: true, storesDuplicates: true,
	}
	// Bluge is a search index, whose cap cannot be changed.
	Bluge = Habits{Name: "bluge", MaxLimit: 150, ignoresCancel: true, ignoresEmpty: true, searches: onlySearches}

	// All are those that can be a relay's store.
	All = []Habits{Slicestore, SQLite3, PostgreSQL, Badger, LMDB}
)

// WithCap returns the habits with another MaxLimit.
func (h Habits) WithCap(maxLimit int) Habits {
	h.MaxLimit = maxLimit
	return h
}

// OrdersByKind reports whether the answer to f does not come by date.
func (h Habits) OrdersByKind(f nostr.Filter) bool {
	return h.mentionsByKind && len(f.Tags) == 1 && f.Tags["p"] != nil && f.Kinds == nil && f.IDs == nil
}

// prefixTag returns the tag whose longer values the store gives too, or "". The tests
// have such values for these two alone.
func (h Habits) prefixTag(f nostr.Filter) string {
	for _, name := range []string{"a", "d"} {
		if h.matchesPrefix && f.IDs == nil && f.Tags[name] != nil {
			return name
		}
	}
	return ""
}

// byPrefix returns the events that the tag's index has for f, in its order. A key there
// is the value and then the date, so until is held against what follows the prefix.
func byPrefix(events []*nostr.Event, f nostr.Filter, name string) (found []*nostr.Event) {
	dated := func(value string, date nostr.Timestamp) string {
		return string(binary.BigEndian.AppendUint32([]byte(value), uint32(date)))
	}
	until := nostr.Timestamp(math.MaxUint32)
	if f.Until != nil {
		until = *f.Until
	}
	for _, prefix := range f.Tags[name] {
		keys := map[*nostr.Event]string{}
		for _, evt := range events {
			for tag := range evt.Tags.FindAll(name) {
				if key := dated(tag[1], evt.CreatedAt); isIndexed(tag[1]) && strings.HasPrefix(tag[1], prefix) && key <= dated(prefix, until) {
					keys[evt] = max(keys[evt], key)
				}
			}
		}
		indexed := slices.DeleteFunc(slices.Clone(events), func(evt *nostr.Event) bool { return keys[evt] == "" })
		slices.SortStableFunc(indexed, func(a, b *nostr.Event) int { return cmp.Compare(keys[b], keys[a]) })
		for _, evt := range indexed {
			if f.Since != nil && evt.CreatedAt < *f.Since {
				break
			}
			found = append(found, evt)
		}
	}
	return found
}

func isIndexed(value string) bool { return value != "" && len(value) <= 100 }

func (h Habits) check(f nostr.Filter) error {
	if h.panicsOnLongKey && slices.ContainsFunc(slices.Concat(f.IDs, f.Authors), func(key string) bool { return len(key) > 64 }) {
		panic("index out of range")
	}
	if h.boundsLists && (len(f.Kinds) > 10 || len(f.Authors) > 500 || len(f.IDs) > 500) {
		return errors.New("a list is too long")
	}
	return nil
}

// answer picks from events, which are newest first.
func (h Habits) answer(events []*nostr.Event, f nostr.Filter) (found []*nostr.Event) {
	switch {
	case h.OrdersByKind(f):
		events = slices.SortedStableFunc(slices.Values(events), func(a, b *nostr.Event) int { return cmp.Compare(b.Kind, a.Kind) })
	case h.searches == onlySearches:
		events = slices.SortedStableFunc(slices.Values(events), func(a, b *nostr.Event) int { return cmp.Compare(len(a.Content), len(b.Content)) })
	}
	limit, misread := h.limit(f), h.misread(f)
	if name := h.prefixTag(f); name != "" {
		events = byPrefix(events, misread, name)
		delete(misread.Tags, name)
		misread.Until = nil
	}
	for _, evt := range events {
		if h.OrdersByKind(f) && f.Since != nil && evt.CreatedAt < *f.Since && evt.Tags.ContainsAny("p", f.Tags["p"]) {
			break
		}
		for range h.timesMatched(misread, evt) {
			if len(found) == limit {
				return found
			}
			found = append(found, evt)
		}
	}
	return found
}

func (h Habits) limit(f nostr.Filter) int {
	switch {
	case f.LimitZero && h.honoursLimitZero:
		return 0
	case h.idsIgnoreRest && len(f.IDs) > 0:
		return len(f.IDs)
	case h.oneAnAddress && nostr.GetTheoreticalLimit(f) > 0:
		return nostr.GetTheoreticalLimit(f)
	case f.Limit >= 1 && f.Limit <= h.MaxLimit:
		return f.Limit
	case h.quartersOverCap:
		return h.MaxLimit / 4
	}
	return h.MaxLimit
}

func (h Habits) misread(f nostr.Filter) nostr.Filter {
	if h.idsIgnoreRest && len(f.IDs) > 0 {
		return nostr.Filter{IDs: f.IDs, Search: f.Search}
	}
	if h.excludesSince && f.Since != nil {
		later := *f.Since + 1
		f.Since = &later
	}
	if h.OrdersByKind(f) {
		f.Until = nil
	}
	if h.ignoresEmpty {
		f.IDs, f.Authors, f.Kinds = slices.Concat(f.IDs), slices.Concat(f.Authors), slices.Concat(f.Kinds)
	}
	tags := nostr.TagMap{}
	for name, values := range f.Tags {
		if h.trimsTagNames {
			name = strings.TrimPrefix(name, "#")
		}
		if h.skipsLongTags {
			values = slices.DeleteFunc(slices.Clone(values), func(value string) bool { return !isIndexed(value) })
		}
		tags[name] = values
	}
	f.Tags = tags
	return f
}

func (h Habits) timesMatched(f nostr.Filter, evt *nostr.Event) int {
	if h.matchesSubstring {
		for _, values := range f.Tags {
			text, _ := json.Marshal(evt.Tags)
			if !slices.ContainsFunc(values, func(value string) bool { return strings.Contains(string(text), value) }) {
				return 0
			}
		}
		f.Tags = nil
	}
	if !f.Matches(evt) || !h.matchesSearch(f.Search, evt) {
		return 0
	}
	if !h.repeatsMatches || f.Kinds == nil {
		return 1
	}
	return len(slices.DeleteFunc(slices.Clone(f.Kinds), func(kind int) bool { return kind != evt.Kind }))
}

func (h Habits) matchesSearch(text string, evt *nostr.Event) bool {
	if text == "" {
		return h.searches != onlySearches
	}
	return h.searches == ignoresSearch || h.searches != findsNothingBySearch && strings.Contains(evt.Content, text)
}

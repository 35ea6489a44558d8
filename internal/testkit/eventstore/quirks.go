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

// Quirks are the ways in which a backend differs from what NIP-01 would have.
type Quirks struct {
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
	oneAnAddress     bool // uses nostr.GetTheoreticalLimit as the limit
	panicsOnLongKey  bool
	trimsTagNames    bool // reads "#e" as "e"
	boundsLists      bool // fails for more than 10 kinds, or 500 authors or ids
	ignoresEmpty     bool // treats an empty list as no condition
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
	Slicestore = Quirks{
		Name: "slicestore", MaxLimit: 500, honoursLimitZero: true, hangsOnCancel: true, excludesSince: true,
		tieOrder: func(a, b *nostr.Event) int { return byID(b, a) },
	}
	SQLite3 = Quirks{
		Name: "sqlite3", MaxLimit: 100, tieOrder: byID, ignoresEmpty: true, boundsLists: true, searches: searchesContent,
		matchesSubstring: true, writesCancel: true,
	}
	PostgreSQL = Quirks{
		Name: "postgresql", MaxLimit: 100, tieOrder: byID, ignoresEmpty: true, boundsLists: true, searches: searchesContent,
		trimsTagNames: true, writesCancel: true,
	}
	Badger = Quirks{
		Name: "badger", MaxLimit: 1000, quartersOverCap: true, ignoresCancel: true, ignoresEmpty: true, idsIgnoreRest: true,
		repeatsMatches: true, skipsLongTags: true, searches: findsNothingBySearch, oneAnAddress: true,
		matchesPrefix: true, conflicts: true, racesDuplicates: true,
	}
	LMDB = Quirks{
		Name: "lmdb", MaxLimit: 1500, quartersOverCap: true, ignoresCancel: true, ignoresEmpty: true, idsIgnoreRest: true,
		repeatsMatches: true, skipsLongTags: true, searches: findsNothingBySearch, mentionsByKind: true,
		oneAnAddress: true, panicsOnLongKey: true, storesDuplicates: true,
	}
	// Bluge is a search index, whose cap cannot be changed.
	Bluge = Quirks{Name: "bluge", MaxLimit: 150, ignoresCancel: true, ignoresEmpty: true, searches: onlySearches}

	// All are those that can be a relay's store.
	All = []Quirks{Slicestore, SQLite3, PostgreSQL, Badger, LMDB}
)

// WithCap returns the quirks with another MaxLimit.
func (q Quirks) WithCap(maxLimit int) Quirks {
	q.MaxLimit = maxLimit
	return q
}

// OrdersByKind reports whether the answer to f does not come by date.
func (q Quirks) OrdersByKind(f nostr.Filter) bool {
	return q.mentionsByKind && len(f.Tags) == 1 && f.Tags["p"] != nil && f.Kinds == nil && f.IDs == nil
}

// prefixTag returns the tag whose longer values the store gives too, or "". The tests
// have such values for these two alone.
func (q Quirks) prefixTag(f nostr.Filter) string {
	for _, name := range []string{"a", "d"} {
		if q.matchesPrefix && f.IDs == nil && f.Tags[name] != nil {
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

func (q Quirks) check(f nostr.Filter) error {
	if q.panicsOnLongKey && slices.ContainsFunc(slices.Concat(f.IDs, f.Authors), func(key string) bool { return len(key) > 64 }) {
		panic("index out of range")
	}
	if q.boundsLists && (len(f.Kinds) > 10 || len(f.Authors) > 500 || len(f.IDs) > 500) {
		return errors.New("a list is too long")
	}
	return nil
}

// answer picks from events, which are newest first.
func (q Quirks) answer(events []*nostr.Event, f nostr.Filter) (found []*nostr.Event) {
	switch {
	case q.OrdersByKind(f):
		events = slices.SortedStableFunc(slices.Values(events), func(a, b *nostr.Event) int { return cmp.Compare(b.Kind, a.Kind) })
	case q.searches == onlySearches:
		events = slices.SortedStableFunc(slices.Values(events), func(a, b *nostr.Event) int { return cmp.Compare(len(a.Content), len(b.Content)) })
	}
	limit, misread := q.limit(f), q.misread(f)
	if name := q.prefixTag(f); name != "" {
		events = byPrefix(events, misread, name)
		delete(misread.Tags, name)
		misread.Until = nil
	}
	for _, evt := range events {
		if q.OrdersByKind(f) && f.Since != nil && evt.CreatedAt < *f.Since && evt.Tags.ContainsAny("p", f.Tags["p"]) {
			break
		}
		for range q.timesMatched(misread, evt) {
			if len(found) == limit {
				return found
			}
			found = append(found, evt)
		}
	}
	return found
}

func (q Quirks) limit(f nostr.Filter) int {
	switch {
	case f.LimitZero && q.honoursLimitZero:
		return 0
	case q.idsIgnoreRest && len(f.IDs) > 0:
		return len(f.IDs)
	case q.oneAnAddress && nostr.GetTheoreticalLimit(f) > 0:
		return nostr.GetTheoreticalLimit(f)
	case f.Limit >= 1 && f.Limit <= q.MaxLimit:
		return f.Limit
	case q.quartersOverCap:
		return q.MaxLimit / 4
	}
	return q.MaxLimit
}

func (q Quirks) misread(f nostr.Filter) nostr.Filter {
	if q.idsIgnoreRest && len(f.IDs) > 0 {
		return nostr.Filter{IDs: f.IDs, Search: f.Search}
	}
	if q.excludesSince && f.Since != nil {
		later := *f.Since + 1
		f.Since = &later
	}
	if q.OrdersByKind(f) {
		f.Until = nil
	}
	if q.ignoresEmpty {
		f.IDs, f.Authors, f.Kinds = slices.Concat(f.IDs), slices.Concat(f.Authors), slices.Concat(f.Kinds)
	}
	tags := nostr.TagMap{}
	for name, values := range f.Tags {
		if q.trimsTagNames {
			name = strings.TrimPrefix(name, "#")
		}
		if q.skipsLongTags {
			values = slices.DeleteFunc(slices.Clone(values), func(value string) bool { return !isIndexed(value) })
		}
		tags[name] = values
	}
	f.Tags = tags
	return f
}

func (q Quirks) timesMatched(f nostr.Filter, evt *nostr.Event) int {
	if q.matchesSubstring {
		for _, values := range f.Tags {
			text, _ := json.Marshal(evt.Tags)
			if !slices.ContainsFunc(values, func(value string) bool { return strings.Contains(string(text), value) }) {
				return 0
			}
		}
		f.Tags = nil
	}
	if !f.Matches(evt) || !q.matchesSearch(f.Search, evt) {
		return 0
	}
	if !q.repeatsMatches || f.Kinds == nil {
		return 1
	}
	return len(slices.DeleteFunc(slices.Clone(f.Kinds), func(kind int) bool { return kind != evt.Kind }))
}

func (q Quirks) matchesSearch(text string, evt *nostr.Event) bool {
	if text == "" {
		return q.searches != onlySearches
	}
	return q.searches == ignoresSearch || q.searches != findsNothingBySearch && strings.Contains(evt.Content, text)
}

package scan

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

// This file holds what a scan knows of the quirks of eventstore's backends, as of
// v0.17.8. Two more shape the pager's moves: badger and lmdb ignore until beside ids,
// and lmdb gives a bare #p by kind, so no order is relied on that a page does not show.

// The most that the SQL stores accept in one filter.
const (
	MaxListed = 500 // ids, or authors
	maxKinds  = 10
)

// wellFormed drops the ids and authors that no event can have. One that is too long
// makes lmdb panic, which ends the process, and another makes badger and lmdb give
// nothing for the whole list. A list that loses all its values is empty, not nil.
func wellFormed(f nostr.Filter) nostr.Filter {
	isMalformed := func(value string) bool { return !keys.IsHex(value) }
	f.IDs = slices.DeleteFunc(slices.Clone(f.IDs), isMalformed)
	f.Authors = slices.DeleteFunc(slices.Clone(f.Authors), isMalformed)
	return f
}

// request asks for one second more than f does, because slicestore leaves out the
// second of since. Badger would read a negative since as a huge one.
func request(f nostr.Filter, size int) nostr.Filter {
	since := f.Since
	f.Limit, f.LimitZero, f.Since = size, false, nil
	if since != nil && *since > 0 {
		earlier := *since - 1
		f.Since = &earlier
	}
	return f
}

// AllVersions is for a filter with authors and only replaceable kinds, for which
// badger and lmdb give one event an address, whatever the limit. Listing another sort of
// kind lifts that. This one is ephemeral, so no relay has stored any.
func AllVersions(f nostr.Filter) nostr.Filter {
	f.Kinds = append(slices.Clip(f.Kinds), 29999)
	return f
}

// read asks again if the one event that badger gives for an address has another d,
// which begins with the one asked for. Stores that route by kind see no other change.
func (s *source) read(f nostr.Filter, size int) (page, error) {
	pg, err := s.readOnce(f, size)
	isAnother := func(evt *nostr.Event) bool { return !evt.Tags.ContainsAny("d", f.Tags["d"]) }
	if f.Tags["d"] != nil && len(f.Kinds) < maxKinds &&
		len(pg.events) == nostr.GetTheoreticalLimit(f) && slices.ContainsFunc(pg.events, isAnother) {
		return s.readOnce(AllVersions(f), size)
	}
	return pg, err
}

// HintFor returns the condition for a tag, or nil if some store would miss it: badger
// and lmdb index no value that is empty or over 100 bytes, and sqlite3 searches the
// tags' JSON for the value as it is, without the escapes.
func HintFor(name, value string) nostr.TagMap {
	quoted, _ := json.Marshal(value) // a string cannot fail
	if value == "" || len(value) > 100 || string(quoted) != `"`+value+`"` {
		return nil
	}
	return nostr.TagMap{name: {value}}
}

// byHint ends the walk if the hint narrows the answer to one page. A tag's index cannot
// be paged: badger mixes in longer values that begin with the one asked for, out of
// order, and with a since it stops at the first of them that is older.
func (p *pager) byHint() error {
	f := p.filter
	f.Tags, f.Since = p.hint, nil
	pg, err := p.read(f, p.firstSize)
	if err != nil {
		return err
	}
	return p.give(pg)
}

// mayBeCapped judges an answer that a larger limit did not lengthen: it is either
// all that there is, or the store's cap. A query for anything tells which, unless
// the store holds nothing else, or this is a search, whose index has a cap of its
// own. What is left to go by then is that people set caps to round numbers.
func (p *pager) mayBeCapped(pg page) bool {
	length := len(pg.events)
	if p.filter.Search == "" {
		if p.budget <= length {
			return true
		}
		sample, err := p.read(nostr.Filter{}, length+1)
		switch {
		case len(sample.events) > length:
			return false
		case err != nil || len(sample.events) == length && !maps.Equal(sample.ids(), pg.ids()):
			return true
		}
	}
	return length%50 == 0 || length == p.pageSize
}

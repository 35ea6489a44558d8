package relayconn

import (
	"errors"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/wire"
)

// filtersToSend returns a copy of each filter that can match an event.
func filtersToSend(filters []nostr.Filter) (nostr.Filters, error) {
	if len(filters) == 0 {
		return nil, errors.New("relayconn: a request needs at least one filter")
	}
	needsEscape := func(r rune) bool { return r == '"' || r == '\\' || r < ' ' }
	var kept nostr.Filters
	for _, filter := range filters {
		for name := range filter.Tags {
			if strings.ContainsFunc(name, needsEscape) { // go-nostr would write it unescaped.
				return nil, errors.New("relayconn: a tag name in a filter has a quote, a backslash or a control character")
			}
		}
		if !matchesNothing(filter) {
			kept = append(kept, filter.Clone())
		}
	}
	return kept, nil
}

// matchesNothing finds the filters that must not be sent. go-nostr leaves an empty list
// out of the JSON, and the relay would then send everyone's events.
func matchesNothing(f nostr.Filter) bool {
	for _, values := range f.Tags {
		if len(values) == 0 {
			return true
		}
	}
	return isEmptyList(f.IDs) || isEmptyList(f.Authors) || isEmptyList(f.Kinds) ||
		f.Since != nil && f.Until != nil && *f.Since > *f.Until
}

// isEmptyList is false for nil, which is how a filter leaves a field out.
func isEmptyList[T string | int](list []T) bool { return list != nil && len(list) == 0 }

func reqMessage(r *request) []byte {
	elements := [][]byte{wire.Quote(r.id)}
	for _, filter := range r.filters {
		elements = append(elements, []byte(filter.String()))
	}
	return wire.Build("REQ", elements...)
}

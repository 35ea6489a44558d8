package relayconn

import (
	"errors"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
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
// out of the JSON, and the relay would then send everyone's events. Unlike the gate, it also
// counts a tag whose list is nil.
func matchesNothing(f nostr.Filter) bool {
	for _, values := range f.Tags {
		if values == nil {
			return true
		}
	}
	return events.MatchesNothing(f)
}

func reqMessage(r *request) []byte {
	elements := [][]byte{wire.Quote(r.id)}
	for _, filter := range r.filters {
		elements = append(elements, []byte(filter.String()))
	}
	return wire.Build("REQ", elements...)
}

package relay

// go-nostr's envelopes do not escape subscription ids, and its parser keeps only
// the last filter of a COUNT, so the relay reads and writes its own.

import (
	"encoding/json"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/eventjson"
	"github.com/nostracl/nostracl/nip42"
)

func invalid(text string) error { return nip42.Refuse(nip42.PrefixInvalid, text) }

var errTooManyValues = invalid(fmt.Sprintf("a request's filters may list at most %d values", maxFilterValues))

// split returns an empty label for a malformed message. It keeps no more arguments
// than it takes to tell that there are too many.
func split(msg []byte) (label string, args []json.RawMessage) {
	var parts [maxFilters + 3]json.RawMessage
	if json.Unmarshal(msg, &parts) != nil || json.Unmarshal(parts[0], &label) != nil {
		return "", nil
	}
	return label, slices.DeleteFunc(parts[1:], func(part json.RawMessage) bool { return part == nil })
}

// measure counts the lists in JSON, and at least the items in them. An item of two
// bytes can take dozens once it is decoded, and a list hundreds, so both are
// limited before that.
func measure(values ...json.RawMessage) (lists, items int) {
	for _, value := range values {
		inString := false
		for i := 0; i < len(value); i++ {
			switch c := value[i]; {
			case c == '"':
				inString = !inString
			case inString && c == '\\':
				i++
			case !inString && c == '[':
				lists++
			case !inString && c == ',':
				items++
			}
		}
	}
	return lists, items + lists
}

// parseEvent returns an event even with an error, for the id in the OK.
func parseEvent(args []json.RawMessage) (*nostr.Event, error) {
	if len(args) == 0 {
		return new(nostr.Event), invalid("the event is missing")
	}
	if _, items := measure(args[0]); items > maxEventItems {
		var named struct{ ID string }
		_ = json.Unmarshal(args[0], &named) // with no id, the rejection names none
		return &nostr.Event{ID: named.ID}, invalid(fmt.Sprintf("an event may have at most %d tags and tag elements", maxEventItems))
	}
	evt, ok := eventjson.Decode(args[0])
	switch {
	case !ok:
		return evt, invalid("the event is malformed")
	case evt.Kind < 0 || evt.Kind > 65535:
		return evt, invalid("the kind must be between 0 and 65535")
	}
	return evt, nil
}

func parseFilters(subscriptionID string, args []json.RawMessage) (nostr.Filters, error) {
	if subscriptionID == "" || utf8.RuneCountInString(subscriptionID) > maxSubscriptionID {
		return nil, invalid(fmt.Sprintf("a subscription id must have 1 to %d characters", maxSubscriptionID))
	}
	if len(args) == 0 || len(args) > maxFilters {
		return nil, invalid(fmt.Sprintf("a request must have 1 to %d filters", maxFilters))
	}
	switch lists, items := measure(args...); {
	case lists > maxFilterLists:
		return nil, invalid(fmt.Sprintf("a request's filters may have at most %d lists", maxFilterLists))
	case items > 2*maxFilterValues: // the exact count, which leaves out the fields, comes below
		return nil, errTooManyValues
	}
	filters, values := make(nostr.Filters, len(args)), 0
	for i, arg := range args {
		f := &filters[i]
		if arg[0] != '{' || f.UnmarshalJSON(arg) != nil || f.Limit < 0 {
			return nil, invalid(fmt.Sprintf("filter %d is malformed", i+1))
		}
		// The copy is free of the decoder's spare room. This relay ignores a search.
		*f = f.Clone()
		f.Search = ""
		values += len(f.IDs) + len(f.Authors) + len(f.Kinds)
		for _, tagValues := range f.Tags {
			values += len(tagValues)
		}
	}
	if values > maxFilterValues {
		return nil, errTooManyValues
	}
	return filters, nil
}

func quote(s string) []byte {
	quoted, _ := json.Marshal(s) // no string fails
	return quoted
}

func eventMessage(subscriptionID, event string) []byte {
	return fmt.Appendf(nil, `["EVENT",%s,%s]`, quote(subscriptionID), event)
}

func countMessage(subscriptionID string, count int64) []byte {
	return fmt.Appendf(nil, `["COUNT",%s,{"count":%d}]`, quote(subscriptionID), count)
}

func noticeMessage(text string) []byte { return fmt.Appendf(nil, `["NOTICE",%s]`, quote(text)) }

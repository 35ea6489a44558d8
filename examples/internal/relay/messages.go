package relay

// go-nostr's envelopes do not escape subscription ids, and its parser keeps only
// the last filter of a COUNT, so the relay reads and writes its own.

import (
	"encoding/json"
	"fmt"
	"unicode/utf8"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/eventjson"
	"github.com/nostracl/nostracl/nip42"
)

func invalid(text string) error { return nip42.Refuse(nip42.PrefixInvalid, text) }

// split returns an empty label for a malformed message.
func split(msg []byte) (label string, args []json.RawMessage) {
	if json.Unmarshal(msg, &args) != nil || len(args) == 0 || json.Unmarshal(args[0], &label) != nil {
		return "", nil
	}
	return label, args[1:]
}

// parseEvent returns an event even with an error, for the id in the OK.
func parseEvent(args []json.RawMessage) (*nostr.Event, error) {
	if len(args) == 0 {
		return new(nostr.Event), invalid("the event is missing")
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
	filters, values := make(nostr.Filters, len(args)), 0
	for i, arg := range args {
		f := &filters[i]
		if arg[0] != '{' || f.UnmarshalJSON(arg) != nil || f.Limit < 0 {
			return nil, invalid(fmt.Sprintf("filter %d is malformed", i+1))
		}
		values += len(f.IDs) + len(f.Authors) + len(f.Kinds)
		for _, tagValues := range f.Tags {
			values += len(tagValues)
		}
	}
	if values > maxFilterValues {
		return nil, invalid(fmt.Sprintf("a request's filters may list at most %d values", maxFilterValues))
	}
	return filters, nil
}

func quote(s string) []byte {
	quoted, _ := json.Marshal(s) // no string fails
	return quoted
}

func eventMessage(subscriptionID string, rec *record) []byte {
	return fmt.Appendf(nil, `["EVENT",%s,%s]`, quote(subscriptionID), rec.json)
}

func eoseMessage(subscriptionID string) []byte {
	return fmt.Appendf(nil, `["EOSE",%s]`, quote(subscriptionID))
}

func countMessage(subscriptionID string, count int) []byte {
	return fmt.Appendf(nil, `["COUNT",%s,{"count":%d}]`, quote(subscriptionID), count)
}

func noticeMessage(text string) []byte { return fmt.Appendf(nil, `["NOTICE",%s]`, quote(text)) }

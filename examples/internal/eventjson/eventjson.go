// Package eventjson decodes events. go-nostr's decoder fails on a field that it
// does not know, which some clients and relays add.
package eventjson

import (
	"bytes"
	"encoding/json"

	"github.com/nbd-wtf/go-nostr"
)

// plain has an event's fields, and none of its methods.
type plain nostr.Event

// Decode returns what it could read even if that is not all, so that a relay can
// name the event in its rejection.
func Decode(data []byte) (evt *nostr.Event, ok bool) {
	evt = new(nostr.Event)
	fields := struct {
		*plain
		CreatedAt *nostr.Timestamp `json:"created_at"`
	}{(*plain)(evt), &evt.CreatedAt}
	return evt, bytes.HasPrefix(data, []byte("{")) && json.Unmarshal(data, &fields) == nil
}

// Package relaymsg decodes a relay's messages only as far as a client needs them. A
// message with millions of elements would otherwise take fifty times its size in memory.
package relaymsg

import (
	"encoding/json"
	"strings"

	"github.com/nbd-wtf/go-nostr"
	"github.com/tidwall/gjson"

	"github.com/nostracl/nostracl/internal/wire"
)

// AlreadyAuthenticated is strfry's reason for rejecting every AUTH event after the one
// that it accepted. That key stays authenticated until the connection ends.
const AlreadyAuthenticated = "error: already authenticated"

// maxTagItems counts an event's tags and the strings in them. It leaves room for a
// follow list of 100,000 keys, each with a relay and a name.
const maxTagItems = 500_000

// Split returns the first four elements of msg, which is as many as an OK has. Those
// that msg lacks are empty. The result is nil if msg is not a JSON array.
func Split(msg []byte) wire.Message {
	var head *[4]json.RawMessage
	if json.Unmarshal(msg, &head) != nil || head == nil {
		return nil
	}
	return head[:]
}

// Event returns the event of an EVENT message, unless its tags are over the limit.
func Event(msg []byte) (nostr.Event, bool) {
	m := Split(msg)
	if !m.IsObject(2) || hasTooManyTags(m[2]) {
		return nostr.Event{}, false
	}
	return m.Event(2)
}

func hasTooManyTags(event []byte) bool {
	if len(event) <= maxTagItems { // Each item takes at least a byte.
		return false
	}
	items := 0
	for name, tags := range gjson.ParseBytes(event).ForEach {
		// encoding/json decodes every field of this name, in upper or lower case.
		if !strings.EqualFold(name.Str, "tags") {
			continue
		}
		for _, tag := range tags.ForEach {
			items++
			for range tag.ForEach {
				items++
			}
		}
	}
	return items > maxTagItems
}

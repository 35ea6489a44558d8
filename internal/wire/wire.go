// Package wire builds and splits the JSON arrays of NIP-01. go-nostr's
// envelopes write some ids unescaped, and drop parts of an AUTH.
package wire

import (
	"bytes"
	"encoding/json"
	"strconv"

	"github.com/nbd-wtf/go-nostr"
)

// Build returns the message with the given label and elements, each of them JSON.
func Build(label string, elements ...[]byte) []byte {
	msg := append([]byte{'['}, Quote(label)...)
	for _, element := range elements {
		msg = append(append(msg, ','), element...)
	}
	return append(msg, ']')
}

// Quote returns s as a JSON string.
func Quote(s string) []byte {
	quoted, _ := json.Marshal(s) // no string fails
	return quoted
}

// OK returns the answer to an EVENT or an AUTH.
func OK(eventID string, accepted bool, reason string) []byte {
	return Build("OK", Quote(eventID), strconv.AppendBool(nil, accepted), Quote(reason))
}

// A Message is the elements of a JSON array. Its methods take any index.
type Message []json.RawMessage

// Split returns the elements of msg, or nil if it is not a JSON array.
func Split(msg []byte) Message {
	var m Message
	if json.Unmarshal(msg, &m) != nil {
		return nil
	}
	return m
}

// Label returns the first element, or "".
func (m Message) Label() string {
	label, _ := m.Text(0)
	return label
}

// Text returns element i if it is a string.
func (m Message) Text(i int) (s string, ok bool) {
	ok = m.startsWith(i, `"`) && json.Unmarshal(m[i], &s) == nil
	return s, ok
}

// IsObject reports whether element i is an object.
func (m Message) IsObject(i int) bool { return m.startsWith(i, "{") }

// IsNull reports whether element i is null.
func (m Message) IsNull(i int) bool { return m.startsWith(i, "null") }

// IsTrue reports whether element i is true.
func (m Message) IsTrue(i int) bool { return m.startsWith(i, "true") }

// IsFalse reports whether element i is false.
func (m Message) IsFalse(i int) bool { return m.startsWith(i, "false") }

// Event returns element i if it is an event. Unknown fields are ignored.
func (m Message) Event(i int) (nostr.Event, bool) {
	var fields struct {
		ID        string          `json:"id"`
		PubKey    string          `json:"pubkey"`
		CreatedAt nostr.Timestamp `json:"created_at"`
		Kind      int             `json:"kind"`
		Tags      nostr.Tags      `json:"tags"`
		Content   string          `json:"content"`
		Sig       string          `json:"sig"`
	}
	ok := m.IsObject(i) && json.Unmarshal(m[i], &fields) == nil
	return nostr.Event(fields), ok
}

func (m Message) startsWith(i int, prefix string) bool {
	return i < len(m) && bytes.HasPrefix(m[i], []byte(prefix))
}

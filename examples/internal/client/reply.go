package client

import (
	"encoding/json"
	"strconv"
	"strings"
)

// A Refusal is the reason that a relay gave.
type Refusal string

// Error quotes a reason that could drive a terminal.
func (r Refusal) Error() string {
	if r == "" || strings.ContainsFunc(string(r), func(c rune) bool { return !strconv.IsPrint(c) }) {
		return strconv.Quote(string(r))
	}
	return string(r)
}

// A reply is a relay's message. A malformed one has no label.
type reply struct {
	label, id string
	body      json.RawMessage
	refused   bool
	reason    Refusal
}

func parseReply(msg []byte) reply {
	var parts [4]json.RawMessage
	if json.Unmarshal(msg, &parts) != nil {
		return reply{}
	}
	r := reply{label: text(parts[0]), id: text(parts[1]), body: parts[2]}
	switch {
	case r.label == "CLOSED":
		r.refused, r.reason = true, Refusal(text(parts[2]))
	case r.label == "OK" && string(parts[2]) != "true":
		r.refused, r.reason = true, Refusal(text(parts[3]))
	case r.label == "NOTICE":
		r.id, r.reason = "", Refusal(text(parts[1]))
	}
	return r
}

func text(part json.RawMessage) (s string) {
	if json.Unmarshal(part, &s) != nil {
		return ""
	}
	return s
}

package wire

import (
	"bytes"
	"encoding/json"
)

// Label returns the string that begins the array in msg, and what follows it. It
// reads no further, so it does not tell whether msg is valid JSON. Both results
// are nil if msg begins otherwise.
func Label(msg []byte) (label, rest []byte) { return textAfter('[', msg) }

// NextText is Label for the element after the one that rest follows.
func NextText(rest []byte) (text, after []byte) { return textAfter(',', rest) }

func textAfter(separator byte, data []byte) (text, rest []byte) {
	data = skipSpace(data)
	if len(data) == 0 || data[0] != separator {
		return nil, nil
	}
	data = skipSpace(data[1:])
	if len(data) == 0 || data[0] != '"' {
		return nil, nil
	}
	length := bytes.IndexByte(data[1:], '"')
	if length < 0 {
		return nil, nil
	}
	text = data[1 : 1+length]
	if bytes.IndexByte(text, '\\') >= 0 {
		return unescape(data)
	}
	return text, data[length+2:]
}

func unescape(data []byte) (text, rest []byte) {
	var s string
	decoder := json.NewDecoder(bytes.NewReader(data))
	if decoder.Decode(&s) != nil {
		return nil, nil
	}
	return []byte(s), data[decoder.InputOffset():]
}

func skipSpace(data []byte) []byte {
	for len(data) > 0 && (data[0] == ' ' || data[0] == '\n' || data[0] == '\t' || data[0] == '\r') {
		data = data[1:]
	}
	return data
}

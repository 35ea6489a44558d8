package nip42

import (
	"encoding/json"
	"strings"

	"github.com/nostracl/nostracl/internal/wire"
)

// A cause is what a relay said that a login may overcome.
type cause uint8

const (
	causeNone cause = iota
	causeAuthRequired
	causeRestricted
	causeBlocked
	causeHint // in an EOSE
)

// causeOf reads the prefix of a reason, and the one right after it: strfry puts
// "ERROR: " before the reason of every CLOSED.
func causeOf(reason string) cause {
	outer, inner := PrefixOf(reason), Prefix("")
	if word, rest, _ := strings.Cut(reason, ":"); isWrapper(word) {
		inner = PrefixOf(strings.TrimLeft(rest, " "))
	}
	switch {
	case outer == PrefixAuthRequired || inner == PrefixAuthRequired:
		return causeAuthRequired
	case outer == PrefixRestricted || inner == PrefixRestricted:
		return causeRestricted
	case outer == PrefixBlocked || inner == PrefixBlocked:
		return causeBlocked
	}
	return causeNone
}

func isWrapper(word string) bool {
	return Prefix(strings.ReplaceAll(strings.ToLower(word), "_", "-")).valid()
}

func hasAuthHint(eose []byte) bool {
	var hints []json.RawMessage
	if m := wire.Split(eose); len(m) < 3 || json.Unmarshal(m[2], &hints) != nil {
		return false
	}
	for i := range hints {
		if hint, _ := wire.Message(hints).Text(i); hint == HintAuth {
			return true
		}
	}
	return false
}

// mayBeExpiry reports whether a key that was accepted may have to log in again.
func (c cause) mayBeExpiry() bool { return c == causeAuthRequired || c == causeHint }

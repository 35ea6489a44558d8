package nip42

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/nostracl/nostracl/nip42/internal/relaymsg"
)

// A cause is what a relay said that authentication may overcome.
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
	m := relaymsg.Split(eose)
	if m == nil {
		return false
	}
	hints := gjson.ParseBytes(m[2])
	if !hints.IsArray() {
		return false
	}
	for _, hint := range hints.ForEach {
		if hint.Str == HintAuth {
			return true
		}
	}
	return false
}

// mayBeExpiry reports whether a key that was accepted may have to authenticate again.
func (c cause) mayBeExpiry() bool { return c == causeAuthRequired || c == causeHint }

// Package repost looks inside the events that NIP-18 reposts embed.
//
// It reads more loosely than any JSON standard, because an event leaks if one
// client can read it. go-nostr's decoder stops at an unknown field, and
// encoding/json at deep nesting or a raw newline, so gjson does the walking.
package repost

import (
	"encoding/json"
	"fmt"
	"iter"
	"strings"
	"unicode"

	"github.com/nbd-wtf/go-nostr"
	"github.com/tidwall/gjson"
)

// MaxDepth is how many embedded events, one inside the next, Scan reads.
const MaxDepth = 8

// TooDeepText explains the TooDeep verdict to a peer.
var TooDeepText = fmt.Sprintf("reposts are nested more than %d deep", MaxDepth)

// A Verdict is what Scan found.
type Verdict int

// The verdicts.
const (
	Clean   Verdict = iota
	Tagged          // an embedded event has the tag
	TooDeep         // there are events below MaxDepth, which may have it
)

// Is reports whether evt is a repost.
func Is(evt *nostr.Event) bool {
	return evt != nil && (evt.Kind == nostr.KindRepost || evt.Kind == nostr.KindGenericRepost)
}

// Scan looks for a tag whose name matches in the events that evt embeds.
func Scan(evt *nostr.Event, matches func(name string) bool) Verdict {
	if !Is(evt) {
		return Clean
	}
	return scan(evt.Content, matches, 1)
}

func scan(content string, matches func(name string) bool, depth int) Verdict {
	body, isObject := strings.CutPrefix(strings.TrimLeftFunc(content, isPadding), "{")
	if !isObject {
		return Clean
	}
	if depth > MaxDepth {
		return TooDeep
	}

	// Parsers disagree on which of two equal keys counts, so all of them do.
	var tagged, isRepost bool
	var contents []string
	for key, value := range pairs(body) {
		switch {
		case strings.EqualFold(key, "tags"):
			tagged = tagged || hasTag(value, matches)
		case strings.EqualFold(key, "kind"):
			kind := value.Int()
			isRepost = isRepost || kind == int64(nostr.KindRepost) || kind == int64(nostr.KindGenericRepost)
		case strings.EqualFold(key, "content") && value.Type == gjson.String:
			contents = append(contents, value.Raw)
		}
	}
	if tagged {
		return Tagged
	}
	if isRepost {
		for _, quoted := range contents {
			if verdict := scan(unquote(quoted), matches, depth+1); verdict != Clean {
				return verdict
			}
		}
	}
	return Clean
}

// pairs yields each value in an object's body with the string before it, whether
// or not JSON would make that string a key. go-nostr's decoder does not skip the
// value of an unknown key, so it finds tags in {"x":"tags":[…]}.
func pairs(body string) iter.Seq2[string, gjson.Result] {
	return func(yield func(string, gjson.Result) bool) {
		previous := ""
		for _, value := range gjson.Parse("[" + body).ForEach {
			if !yield(previous, value) {
				return
			}
			previous = value.Str
		}
	}
}

func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' }

func hasTag(tags gjson.Result, matches func(name string) bool) bool {
	if !tags.IsArray() {
		return false
	}
	for _, tag := range tags.ForEach {
		if tag.IsArray() && matches(tag.Get("0").Str) {
			return true
		}
	}
	return false
}

// unquote reads a JSON string with encoding/json, since gjson drops the escape
// after a lone surrogate, and stops at a control character that others accept.
func unquote(quoted string) string {
	escaped := make([]byte, 0, len(quoted))
	for i := range len(quoted) {
		if c := quoted[i]; c < ' ' {
			escaped = fmt.Appendf(escaped, `\u%04x`, c)
		} else {
			escaped = append(escaped, c)
		}
	}
	var s string
	if json.Unmarshal(escaped, &s) != nil {
		return gjson.Parse(quoted).Str // as far as the first bad escape
	}
	return s
}

// Package repost looks inside the events that reposts embed: those of
// NIP-18, and NIP-72's approvals, which carry a whole event in the same way.
//
// It reads more loosely than any JSON standard, because an event leaks if one
// client can read it. go-nostr's decoder stops at an unknown field, and
// encoding/json at deep nesting or a raw newline, so gjson does the walking.
package repost

import (
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode"

	"github.com/nbd-wtf/go-nostr"
	"github.com/tidwall/gjson"

	"github.com/nostracl/nostracl/internal/rejection"
)

// maxDepth is how many embedded events, one inside the next, are read.
const maxDepth = 8

type verdict int

const (
	clean   verdict = iota
	matched         // an embedded event is one that is sought
	tooDeep         // there are events below maxDepth, which may be
)

// sought describes the events to look for, by a tag, by their kind, or as a whole.
type sought struct {
	tag   func(name string) bool
	kinds []int64
	event func(*nostr.Event) bool // may be nil
}

// Is reports whether evt is a repost.
func Is(evt *nostr.Event) bool { return evt != nil && isRepostKind(int64(evt.Kind)) }

func isRepostKind(kind int64) bool {
	return kind == int64(nostr.KindRepost) || kind == int64(nostr.KindGenericRepost) || kind == int64(nostr.KindCommunityPostApproval)
}

// Embeds reports whether evt is a repost that embeds an event with a tag whose
// name matches or of one of the kinds, or is nested too deep to tell.
func Embeds(evt *nostr.Event, matches func(name string) bool, kinds ...int64) bool {
	return Is(evt) && scan(evt.Content, sought{tag: matches, kinds: kinds}, 1) != clean
}

// EmbedsEvent is Embeds for a test of the whole event, which nothing has verified.
func EmbedsEvent(evt *nostr.Event, matches func(*nostr.Event) bool) bool {
	return Is(evt) && scan(evt.Content, sought{tag: func(string) bool { return false }, event: matches}, 1) != clean
}

// Check is Embeds as a rejection, which matches errEmbedded.
func Check(evt *nostr.Event, matches func(name string) bool, errEmbedded error) error {
	if !Is(evt) {
		return nil
	}
	switch scan(evt.Content, sought{tag: matches}, 1) {
	case matched:
		return errEmbedded
	case tooDeep:
		return rejection.Refine(errEmbedded, fmt.Sprintf("reposts are nested more than %d deep", maxDepth))
	}
	return nil
}

func scan(content string, want sought, depth int) verdict {
	body, isObject := strings.CutPrefix(strings.TrimLeftFunc(content, isPadding), "{")
	if !isObject {
		return clean
	}
	if depth > maxDepth {
		return tooDeep
	}

	// Parsers disagree on which of two equal keys counts, so all of them do.
	var found, isRepost bool
	var contents []string
	for key, value := range pairs(body) {
		switch {
		case strings.EqualFold(key, "tags"):
			found = found || hasTag(value, want.tag)
		case strings.EqualFold(key, "kind"):
			kind := value.Int()
			found = found || slices.Contains(want.kinds, kind)
			isRepost = isRepost || isRepostKind(kind)
		case strings.EqualFold(key, "content") && value.Type == gjson.String:
			contents = append(contents, value.Raw)
		}
	}
	if found || want.event != nil && anyReading(body, want.event) {
		return matched
	}
	if isRepost {
		for _, quoted := range contents {
			if inner := scan(unquote(quoted), want, depth+1); inner != clean {
				return inner
			}
		}
	}
	return clean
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

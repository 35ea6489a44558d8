package relayurl

import (
	"encoding/hex"
	"net/url"
	"slices"
	"strings"
)

const (
	// Like the plain characters, these mean the same escaped or not. All but the
	// tilde are here because net/url escapes them where a browser does not.
	marks = "~!'()*"
	// A server may tell these from their escapes.
	delimiters = "/$&+,;=:@"

	upperHex = "0123456789ABCDEF"
)

// A path is as it was given. Each of its percent signs begins an escape.
type path string

func parsePath(raw string) (path, error) {
	for segment := range strings.SplitSeq(raw, "/") {
		if allPlain(segment) {
			continue
		}
		if _, err := url.ParseRequestURI(raw); err != nil {
			return "", errMalformed
		}
		break
	}
	return path(raw), nil
}

// escaped spells p as net/url would in a request. Where that has anything to
// escape, it also decodes what was escaped, and %2F must not become a slash.
func (p path) escaped() string {
	parsed, err := url.ParseRequestURI(string(p))
	if err != nil || strings.Count(parsed.EscapedPath(), "/") != strings.Count(string(p), "/") {
		return p.withNormalEscapes()
	}
	return parsed.EscapedPath()
}

// normal spells p with no needless escapes, and no dot or empty segments.
func (p path) normal() string {
	var kept []string
	for segment := range strings.SplitSeq(p.withNormalEscapes(), "/") {
		switch segment {
		case ".":
		case "..":
			kept = kept[:max(len(kept)-1, 0)]
		default:
			kept = append(kept, segment)
		}
	}
	// Empty segments go last, because ".." removes one as it does any other.
	kept = slices.DeleteFunc(kept, func(segment string) bool { return segment == "" })
	if len(kept) == 0 {
		return ""
	}
	return "/" + strings.Join(kept, "/")
}

func (p path) withNormalEscapes() string {
	out := make([]byte, 0, len(p))
	for i := 0; i < len(p); i++ {
		c, wasEscaped := p[i], p[i] == '%'
		if wasEscaped {
			decoded, _ := hex.DecodeString(string(p[i+1 : i+3])) // parsePath has checked it
			c, i = decoded[0], i+2
		}
		if isPlain(c) || strings.IndexByte(marks, c) >= 0 || !wasEscaped && strings.IndexByte(delimiters, c) >= 0 {
			out = append(out, c)
		} else {
			out = append(out, '%', upperHex[c>>4], upperHex[c&0xf])
		}
	}
	return string(out)
}

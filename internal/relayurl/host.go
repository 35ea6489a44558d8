package relayurl

import (
	"net/netip"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A host is a name, or an IP address. An IPv6 address keeps its brackets.
type host struct {
	given  string // with its ASCII letters lowered
	normal string // the same for every spelling
}

func parseHost(raw string) (host, error) {
	if raw == "" {
		return host{}, errNoHost
	}
	given := lowerASCII(raw)
	if allPlain(given) {
		return host{given, normalIPv4(given)}, nil
	}
	if inner, bracketed := strings.CutPrefix(given, "["); bracketed {
		inner, closed := strings.CutSuffix(inner, "]")
		address, err := netip.ParseAddr(inner)
		if !closed || err != nil || !address.Is6() || address.Zone() != "" {
			return host{}, errMalformed
		}
		return host{given, "[" + address.String() + "]"}, nil
	}
	return parseInternational(given)
}

func parseInternational(given string) (host, error) {
	name, err := url.PathUnescape(given)
	if err != nil {
		return host{}, errMalformed
	}
	ascii, converted := toASCII(name)
	switch readable := isReadable(given); {
	case converted && readable:
		return host{given, normalIPv4(ascii)}, nil
	case converted:
		return host{ascii, normalIPv4(ascii)}, nil
	case readable:
		return host{given, given}, nil // IDNA forbids it, so it has no other spelling
	}
	return host{}, errMalformed
}

// isReadable reports whether name has only letters, marks and digits beyond ASCII.
func isReadable(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool {
		if r < utf8.RuneSelf {
			return !isPlain(byte(r))
		}
		return !unicode.In(r, unicode.L, unicode.M, unicode.N)
	})
}

func allPlain(s string) bool {
	for i := range len(s) {
		if !isPlain(s[i]) {
			return false
		}
	}
	return true
}

func isPlain(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '.' || c == '-' || c == '_'
}

// lowerASCII leaves other letters alone: only IDNA knows how they fold.
func lowerASCII(s string) string {
	var lowered []byte
	for i := range len(s) {
		if c := s[i]; 'A' <= c && c <= 'Z' {
			if lowered == nil {
				lowered = []byte(s)
			}
			lowered[i] = c - 'A' + 'a'
		}
	}
	if lowered == nil {
		return s
	}
	return string(lowered)
}

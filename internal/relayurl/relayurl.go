// Package relayurl decides whether two URLs name the same relay.
package relayurl

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxLen = 2048

// No error quotes the URL: it comes from a peer, or may hold a password.
var (
	errTooLong   = fmt.Errorf("the URL is longer than %d bytes", maxLen)
	errMalformed = errors.New("the URL is malformed")
	errScheme    = errors.New("the URL's scheme is not ws, wss, http or https")
	errUserInfo  = errors.New("the URL has user info")
	errNoHost    = errors.New("the URL has no host")
	errPort      = errors.New("the URL's port is not between 1 and 65535")
)

// A URL is the part of a relay's URL that identifies it.
type URL struct {
	secure bool
	host   string // in lower case; an IPv6 address keeps its brackets
	port   uint16
	path   string // still escaped, so that %2F is not a slash
}

// Parse reads a relay's URL. With no scheme, it is wss.
//
// It splits the URL itself, and takes only plain hosts: net/url accepts more than
// is safe to compare, and would cost more than the rest of refusing a login.
func Parse(raw string) (u URL, err error) {
	if len(raw) > maxLen {
		return URL{}, errTooLong
	}
	raw, _, _ = strings.Cut(raw, "#")
	raw, _, _ = strings.Cut(raw, "?")

	scheme := "wss"
	if slash := strings.IndexByte(raw, '/'); slash > 0 && strings.HasPrefix(raw[slash-1:], "://") {
		scheme, raw = lowerASCII(raw[:slash-1]), raw[slash+2:]
	}
	switch scheme {
	case "wss", "https":
		u.secure = true
	case "ws", "http":
	default:
		return URL{}, errScheme
	}

	authority, _, _ := strings.Cut(raw, "/")
	if err := u.setAuthority(authority); err != nil {
		return URL{}, err
	}
	if u.path, err = escapePath(raw[len(authority):]); err != nil {
		return URL{}, err
	}
	return u, nil
}

func (u *URL) setAuthority(host string) error {
	if strings.Contains(host, "@") {
		return errUserInfo
	}
	u.port = u.defaultPort()
	if colon := strings.LastIndexByte(host, ':'); colon >= 0 && !strings.HasSuffix(host, "]") {
		port, err := strconv.ParseUint(host[colon+1:], 10, 16)
		if err != nil || port == 0 {
			return errPort
		}
		host, u.port = host[:colon], uint16(port)
	}
	if host == "" {
		return errNoHost
	}
	if !isHost(host) {
		return errMalformed
	}
	u.host = lowerASCII(host)
	return nil
}

// escapePath spells a path as it would be sent in a request.
func escapePath(path string) (string, error) {
	if !strings.ContainsFunc(path, func(r rune) bool { return r != '/' && !isPlain(r) }) {
		return path, nil
	}
	parsed, err := url.ParseRequestURI(path)
	if err != nil {
		return "", errMalformed
	}
	return parsed.EscapedPath(), nil
}

func isPlain(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '.' || r == '-' || r == '_'
}

// isHost takes a name, an international one too, or an IPv6 address in brackets.
func isHost(host string) bool {
	if inner, bracketed := strings.CutPrefix(host, "["); bracketed {
		inner, closed := strings.CutSuffix(inner, "]")
		address, err := netip.ParseAddr(inner)
		return closed && err == nil && address.Is6() && address.Zone() == ""
	}
	for _, r := range host {
		if !isPlain(r) && (r < utf8.RuneSelf || !unicode.In(r, unicode.L, unicode.M, unicode.N)) {
			return false
		}
	}
	return true
}

// lowerASCII leaves other letters alone: Unicode folds some of them into ASCII.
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

func (u URL) defaultPort() uint16 {
	if u.secure {
		return 443
	}
	return 80
}

// Matches reports whether raw, as a peer sent it, names the same relay as u.
func (u URL) Matches(raw string) bool {
	other, err := Parse(raw)
	return err == nil && u.same(other)
}

func (u URL) same(other URL) bool {
	return u.secure == other.secure && u.host == other.host && u.port == other.port &&
		(u.path == other.path || slices.Equal(segments(u.path), segments(other.path)))
}

func segments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

// String spells u with a ws or wss scheme, no default port, and at least "/"
// for a path.
func (u URL) String() string {
	s := "ws://" + u.host
	if u.secure {
		s = "wss://" + u.host
	}
	if u.port != u.defaultPort() {
		s += ":" + strconv.Itoa(int(u.port))
	}
	return s + cmp.Or(u.path, "/")
}

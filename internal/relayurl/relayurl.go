// Package relayurl decides whether two URLs name the same relay.
package relayurl

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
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
func Parse(raw string) (URL, error) {
	if len(raw) > maxLen {
		return URL{}, errTooLong
	}
	raw, _, _ = strings.Cut(raw, "#")
	raw, _, _ = strings.Cut(raw, "?")
	if !hasScheme(raw) {
		raw = "wss://" + raw
	}
	parsed, err := url.Parse(raw)
	if err != nil {
		return URL{}, errMalformed
	}
	if parsed.User != nil {
		return URL{}, errUserInfo
	}

	u := URL{path: parsed.EscapedPath()}
	switch parsed.Scheme {
	case "wss", "https":
		u.secure = true
	case "ws", "http":
	default:
		return URL{}, errScheme
	}
	if err := u.setAuthority(parsed); err != nil {
		return URL{}, err
	}
	return u, nil
}

func hasScheme(raw string) bool {
	slash := strings.IndexByte(raw, '/')
	return slash > 0 && strings.HasPrefix(raw[slash-1:], "://")
}

func (u *URL) setAuthority(parsed *url.URL) error {
	host := parsed.Host
	u.port = u.defaultPort()
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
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

// isHost refuses the punctuation that net/url lets through, such as the comma
// of a list given as one URL. Bytes past ASCII belong to international names.
func isHost(host string) bool {
	literal := len(host) > 2 && host[0] == '[' && host[len(host)-1] == ']'
	if literal {
		host = host[1 : len(host)-1]
	}
	for i := range len(host) {
		switch c := host[i]; {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9':
		case c == '.', c == '-', c == '_', c >= utf8.RuneSelf, c == ':' && literal:
		default:
			return false
		}
	}
	return utf8.ValidString(host)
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
		slices.Equal(segments(u.path), segments(other.path))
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

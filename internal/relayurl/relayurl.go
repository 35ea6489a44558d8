// Package relayurl decides whether two URLs name the same relay.
package relayurl

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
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
	host   host
	port   uint16
	path   path
}

// Parse reads a relay's URL. With no scheme, it is wss.
//
// It splits the URL itself, and allows only plain hosts: net/url accepts more than
// is safe to compare, and would cost more than the rest of rejecting an AUTH event. It
// does not repair stray space, backslashes or missing slashes as a browser would,
// because parsers disagree on where such text leads.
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
	u.path, err = parsePath(raw[len(authority):])
	if err != nil {
		return URL{}, err
	}
	return u, nil
}

func (u *URL) setAuthority(authority string) (err error) {
	if strings.Contains(authority, "@") {
		return errUserInfo
	}
	hostname, digits := authority, ""
	if colon := strings.LastIndexByte(authority, ':'); colon >= 0 && !strings.HasSuffix(authority, "]") {
		hostname, digits = authority[:colon], authority[colon+1:]
	}
	u.port = u.defaultPort()
	if digits != "" {
		port, err := strconv.ParseUint(digits, 10, 16)
		if err != nil || port == 0 {
			return errPort
		}
		u.port = uint16(port)
	}
	u.host, err = parseHost(hostname)
	return err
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
	return u.secure == other.secure && u.host.normal == other.host.normal && u.port == other.port &&
		(u.path == other.path || u.path.normal() == other.path.normal())
}

// String spells u close to how it was given, but with a ws or wss scheme, no
// default port, and at least "/" for a path.
func (u URL) String() string { return u.origin(u.host.given) + cmp.Or(u.path.escaped(), "/") }

// Normal returns the one spelling that all URLs of this relay share. It has an
// ASCII host and no trailing slash, which suits relays that compare URLs as text.
func (u URL) Normal() string { return u.origin(u.host.normal) + u.path.normal() }

func (u URL) origin(hostname string) string {
	s := "ws://" + hostname
	if u.secure {
		s = "wss://" + hostname
	}
	if u.port != u.defaultPort() {
		s += ":" + strconv.Itoa(int(u.port))
	}
	return s
}

package nip42

import (
	"strings"

	"github.com/nostracl/nostracl/internal/rejection"
)

// A Prefix is the machine-readable word before the colon in the reason of an OK
// or a CLOSED.
type Prefix string

// The common prefixes of NIP-42 and NIP-01. Any other is a Prefix too.
const (
	PrefixAuthRequired Prefix = "auth-required"
	PrefixRestricted   Prefix = "restricted"
	PrefixBlocked      Prefix = "blocked"
	PrefixDuplicate    Prefix = "duplicate"
	PrefixError        Prefix = "error"
	PrefixInvalid      Prefix = "invalid"
	PrefixRateLimited  Prefix = "rate-limited"
)

const maxPrefixLen = 32

// PrefixOf returns the prefix of a reason that a relay sent, or "" if it has none.
func PrefixOf(reason string) Prefix {
	word, _, found := strings.Cut(reason, ":")
	if !found || !Prefix(word).valid() {
		return ""
	}
	return Prefix(word)
}

func (p Prefix) valid() bool {
	return p != "" && len(p) <= maxPrefixLen &&
		strings.Trim(string(p), "abcdefghijklmnopqrstuvwxyz0123456789-") == ""
}

// Refuse returns a rejection of your own, which reads "prefix: text" and is sent
// as it is. With [PrefixAuthRequired] or [PrefixRestricted], it matches
// [ErrAuthRequired] or [ErrRestricted]. A prefix that is not 1 to 32 lowercase
// letters, digits and hyphens becomes [PrefixError].
func Refuse(prefix Prefix, text string) error {
	switch {
	case prefix == PrefixAuthRequired:
		return rejection.Refine(ErrAuthRequired, text)
	case prefix == PrefixRestricted:
		return rejection.Refine(ErrRestricted, text)
	case !prefix.valid():
		prefix = PrefixError
	}
	return rejection.New(string(prefix), text)
}

// Reason returns the text that [OK] and [Closed] would send for err. Use it with a
// framework that builds those messages itself.
//
// For nil, it returns "". For a rejection from this module or from [Refuse], it returns
// that rejection's text, without any error that wraps it. For any other error, it returns
// a fixed "error: …" text, so that a database's message does not reach a client.
func Reason(err error) string {
	if err == nil {
		return ""
	}
	return rejection.Reason(err)
}

// Package refusal defines errors whose text is fit to send to a peer.
package refusal

import (
	"errors"
	"slices"

	"github.com/nostracl/nostracl/internal/keys"
)

// The two refusals that every package shares.
var (
	ErrAuthRequired = New("auth-required", "authenticate first")
	ErrRestricted   = New("restricted", "no authenticated key is allowed")
)

type refusal struct {
	prefix, reason string
	parent         error
}

func (r *refusal) Error() string { return r.reason }
func (r *refusal) Unwrap() error { return r.parent }

// New returns a refusal that reads "prefix: text".
func New(prefix, text string) error {
	return &refusal{prefix: prefix, reason: prefix + ": " + text}
}

// Refine returns a refusal with the prefix of parent and a text of its own.
// It matches parent through errors.Is.
func Refine(parent error, text string) error {
	prefix := find(parent).prefix
	return &refusal{prefix: prefix, reason: prefix + ": " + text, parent: parent}
}

// Reason returns the text of the refusal in err's chain. Other errors may hold
// anything, so they all read alike.
func Reason(err error) string { return find(err).reason }

var internalError = &refusal{prefix: "error", reason: "error: the relay could not handle this"}

func find(err error) *refusal {
	var r *refusal
	if errors.As(err, &r) {
		return r
	}
	return internalError
}

// A Denial holds both wordings of one refusal, built ahead so that refusing
// does not allocate.
type Denial struct{ anonymous, known error }

// NewDenial returns the Denial that explains itself with text.
func NewDenial(text string) Denial {
	return Denial{Refine(ErrAuthRequired, text), Refine(ErrRestricted, text)}
}

// For returns the refusal for a connection with the given keys.
func (d Denial) For(authed []string) error {
	if slices.ContainsFunc(authed, keys.IsSomebody) {
		return d.known
	}
	return d.anonymous
}

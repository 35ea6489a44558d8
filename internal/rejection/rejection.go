// Package rejection defines errors whose text is fit to send to a peer.
package rejection

import (
	"errors"
	"slices"

	"github.com/nostracl/nostracl/internal/keys"
)

// The two rejections that every package shares.
var (
	ErrAuthRequired = New("auth-required", "authenticate first")
	ErrRestricted   = New("restricted", "no authenticated key is allowed")
)

type rejection struct {
	prefix, reason string
	parent         error
}

func (r *rejection) Error() string { return r.reason }
func (r *rejection) Unwrap() error { return r.parent }

// New returns a rejection that reads "prefix: text".
func New(prefix, text string) error {
	return &rejection{prefix: prefix, reason: prefix + ": " + text}
}

// Refine returns a rejection with the prefix of parent and a text of its own.
// It matches parent through errors.Is.
func Refine(parent error, text string) error {
	prefix := find(parent).prefix
	return &rejection{prefix: prefix, reason: prefix + ": " + text, parent: parent}
}

// Reason returns the text of the rejection in err's chain. Other errors may hold
// anything, so they all read alike.
func Reason(err error) string { return find(err).reason }

var internalError = &rejection{prefix: "error", reason: "error: the relay could not handle this"}

func find(err error) *rejection {
	var r *rejection
	if errors.As(err, &r) {
		return r
	}
	return internalError
}

// A Denial holds both wordings of one rejection, built ahead so that rejecting
// does not allocate.
type Denial struct{ anonymous, known error }

// NewDenial returns the Denial that explains itself with text.
func NewDenial(text string) Denial {
	return Denial{Refine(ErrAuthRequired, text), Refine(ErrRestricted, text)}
}

// For returns the rejection for a connection with the given keys.
func (d Denial) For(authed []string) error {
	if slices.ContainsFunc(authed, keys.IsSomebody) {
		return d.known
	}
	return d.anonymous
}

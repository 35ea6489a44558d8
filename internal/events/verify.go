// Package events holds the checks and edits of events and filters that several packages need.
package events

import (
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/rejection"
)

// What Verify returns.
var (
	ErrBadID        = rejection.New("invalid", "the id is not the hash of the event")
	ErrBadSignature = rejection.New("invalid", "the signature does not match")

	errKeyForm       = rejection.Refine(ErrBadSignature, "the pubkey is not 64 lowercase hex digits")
	errSignatureForm = rejection.Refine(ErrBadSignature, "the signature is not 128 lowercase hex digits")
)

// Verify checks the id and signature of evt. CheckSignature alone ignores the
// id, accepts upper-case hex, and with libsecp256k1 panics on a long key.
func Verify(evt *nostr.Event) error {
	switch {
	case evt == nil:
		return ErrBadID
	case !keys.IsHex(evt.PubKey):
		return errKeyForm
	case !keys.IsSignatureHex(evt.Sig):
		return errSignatureForm
	case !evt.CheckID():
		return ErrBadID
	}
	if ok, err := evt.CheckSignature(); !ok || err != nil {
		return ErrBadSignature
	}
	return nil
}

package keys

import (
	"context"
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/nbd-wtf/go-nostr"
)

// A Signer is a Secret as a nostr.Signer. It is safe for concurrent use.
type Signer struct{ secret Secret }

// Signer returns the Signer of s, which must hold a key.
func (s Secret) Signer() Signer { return Signer{s} }

// GetPublicKey never fails.
func (s Signer) GetPublicKey(context.Context) (string, error) { return s.secret.Public(), nil }

// SignEvent leaves evt as it was if it fails. It rejects invalid UTF-8, which
// go-nostr would sign, and JSON would then alter on the wire.
func (s Signer) SignEvent(_ context.Context, evt *nostr.Event) error {
	if evt == nil {
		return errors.New("the event is nil")
	}
	if !utf8.ValidString(evt.Content) {
		return errors.New("the content is not valid UTF-8")
	}
	for _, tag := range evt.Tags {
		if slices.ContainsFunc(tag, func(s string) bool { return !utf8.ValidString(s) }) {
			return errors.New("a tag is not valid UTF-8")
		}
	}
	signed := *evt
	if signed.Sign(s.secret.Hex()) != nil {
		return errors.New("signing failed") // go-nostr's error may quote the key
	}
	*evt = signed
	return nil
}

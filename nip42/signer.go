package nip42

import (
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

// NewSigner returns the signer for a secret key as people type one: hex in either
// case or an nsec, with or without "nostr:" and surrounding space. It signs events of
// any kind, but rejects invalid UTF-8, whose signature would not survive JSON. It is
// safe for concurrent use, and no error or fmt verb shows the key.
//
// go-nostr's own signer accepts "" for a key, and quotes a mistyped one in its errors.
func NewSigner(secretKey string) (nostr.Signer, error) {
	secret, err := keys.ParseSecret(secretKey)
	if err != nil {
		return nil, fmt.Errorf("nip42: %w", err)
	}
	return secret.Signer(), nil
}

package client

import (
	"errors"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"
)

// NewSigner returns the Signer for a secret key in hex or as an nsec. It checks
// the key itself: go-nostr takes some bad ones, and quotes others in its errors.
func NewSigner(typed string) (Signer, error) {
	secret := strings.TrimPrefix(strings.ToLower(strings.Trim(typed, " \t\r\n\uFEFF")), "nostr:")
	if strings.HasPrefix(secret, "nsec1") {
		_, decoded, _ := nip19.Decode(secret)
		secret, _ = decoded.(string)
	}
	if strings.HasPrefix(secret, "npub1") {
		return Signer{}, errors.New("not a secret key: an npub is a public key")
	}
	// Hex strings of one length compare as their numbers do.
	if !nostr.IsValid32ByteHex(secret) || strings.Trim(secret, "0") == "" || secret >= btcec.S256().N.Text(16) {
		return Signer{}, errors.New("not a secret key: want 64 hex digits or an nsec")
	}
	pubkey, err := nostr.GetPublicKey(secret)
	return Signer{PubKey: pubkey, Sign: func(evt *nostr.Event) error { return evt.Sign(secret) }}, err
}

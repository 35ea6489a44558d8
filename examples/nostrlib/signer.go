package nostrlib

import (
	"context"
	"encoding/hex"

	"fiatjaf.com/nostr"
	gonostr "github.com/nbd-wtf/go-nostr"
)

// Signer is a signer of fiatjaf.com/nostr as the go-nostr signer that relayconn.Attach
// takes. It is for clients, and needs nothing from guard.go.
type Signer struct{ Inner nostr.Signer }

// GetPublicKey returns the key in hex.
func (s Signer) GetPublicKey(ctx context.Context) (string, error) {
	key, err := s.Inner.GetPublicKey(ctx)
	return key.Hex(), err
}

// SignEvent sets the id, the author and the signature of evt.
func (s Signer) SignEvent(ctx context.Context, evt *gonostr.Event) error {
	signed := nostr.Event{CreatedAt: nostr.Timestamp(evt.CreatedAt), Kind: nostr.Kind(evt.Kind), Content: evt.Content}
	for _, tag := range evt.Tags {
		signed.Tags = append(signed.Tags, nostr.Tag(tag))
	}
	if err := s.Inner.SignEvent(ctx, &signed); err != nil {
		return err
	}
	evt.ID, evt.PubKey, evt.Sig = signed.ID.Hex(), signed.PubKey.Hex(), hex.EncodeToString(signed.Sig[:])
	return nil
}

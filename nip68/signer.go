package nip68

import (
	"context"
	"errors"
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

// Signer returns the editing key as a signer. Authenticate with it to publish a protected
// version. Like [Document.Sign], it will not sign an event of the document's own kind. It
// has its own copy of the key, so you may use it in any goroutine while d changes.
func (d *Document) Signer() (nostr.Signer, error) {
	if d.role != Editor {
		return nil, ErrReadOnly
	}
	return documentSigner{d.editing.Signer(), d.address.Kind}, nil
}

// Sign signs evt with the editing key. Use it for a deletion request, or for an AUTH
// event so that a relay accepts a protected version. It rejects an event of the
// document's own kind, which would replace the document. To sign a version, use
// [Document.Seal].
func (d *Document) Sign(evt *nostr.Event) error {
	signer, err := d.Signer()
	if err != nil {
		return err
	}
	return signer.SignEvent(context.Background(), evt)
}

type documentSigner struct {
	keys.Signer
	ownKind int
}

func (s documentSigner) SignEvent(_ context.Context, evt *nostr.Event) error {
	if evt != nil && evt.Kind == s.ownKind {
		return errors.New("nip68: an event of the document's own kind could replace it; use Seal")
	}
	return sign(s.Signer, evt)
}

func sign(key keys.Signer, evt *nostr.Event) error {
	if err := key.SignEvent(context.Background(), evt); err != nil {
		return fmt.Errorf("nip68: %w", err)
	}
	return nil
}

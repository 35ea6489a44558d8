package nip68

import (
	"context"
	"errors"
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

// Signer returns the document's key as a signer, to authenticate with where a version is
// protected. It signs what [Document.Sign] does, and so rejects the document's own
// kind. It has its own copy of the key, so it may sign in any goroutine while d changes.
func (d *Document) Signer() (nostr.Signer, error) {
	if d.role != Editor {
		return nil, ErrReadOnly
	}
	return documentSigner{d.editing.Signer(), d.address.Kind}, nil
}

// Sign signs evt with the document's key: an AUTH event, so that a relay accepts a
// protected version, or a deletion request. It rejects the document's own kind,
// which would replace it; use [Document.Seal] for that.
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

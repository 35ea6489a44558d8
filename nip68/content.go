package nip68

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"unicode/utf8"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/payload"
)

// maxCandidates bounds how often one event can have its content hashed.
const maxCandidates = 8

// decryptWith replaces Content with its plaintext, if secret is the key to it.
func (d *Document) decryptWith(secret keys.Secret) bool {
	var content channel
	if content.connect(secret, d.address.PublicKey) != nil {
		return false
	}
	plaintext, err := content.decrypt(payload.Compact(d.Content))
	if err != nil {
		return false
	}
	d.Content, d.encrypted = plaintext, true
	return true
}

// decryptWithAny returns the candidate that decrypted Content.
func (d *Document) decryptWithAny(candidates iter.Seq[keys.Secret]) (keys.Secret, bool) {
	var tried []string
	for secret := range candidates {
		if slices.Contains(tried, secret.Public()) {
			continue
		}
		if d.decryptWith(secret) {
			return secret, true
		}
		tried = append(tried, secret.Public())
		if len(tried) == maxCandidates {
			break
		}
	}
	return keys.Secret{}, false
}

// otherKeysFromTheEnd yields what the key tags hold, but for the editing key. Viewers
// normally come last; when they do not, growing batches keep all cores at work.
func (d *Document) otherKeysFromTheEnd(yield func(keys.Secret) bool) {
	for end, batch := len(d.keyTags), 1; end > 0; end, batch = end-batch, 2*batch {
		found := make([]keys.Secret, min(batch, end))
		onAllCores(len(found), func(i int) {
			found[i] = d.keyTags[end-1-i].otherKey(d.editing)
		})
		for _, secret := range found {
			if !secret.IsZero() && !yield(secret) {
				return
			}
		}
	}
}

// sealContent returns the event's content. Nothing marks content as encrypted,
// so it rejects what the next editor would mistake for the other form.
func (d *Document) sealContent() (string, error) {
	switch {
	case len(d.Content) > payload.MaxPlaintext:
		return "", errTooMuchContent
	case !utf8.ValidString(d.Content):
		return "", errInvalidContent
	case !d.encrypted && payload.HasShape(d.Content):
		return "", errors.New("nip68: public content that looks like a NIP-44 payload would be taken for encrypted")
	case !d.encrypted && d.isCiphertextInDisguise():
		return "", errors.New("nip68: with these wraps, this public content would be taken for encrypted; call Encrypt, or Revoke the members who have no role")
	case !d.encrypted:
		return d.Content, nil
	case d.Content == "":
		return "", ErrEmptyContent
	}
	var content channel
	if err := content.connect(d.editing, cmp.Or(d.viewing.Public(), d.editing.Public())); err != nil {
		return "", fmt.Errorf("nip68: %w", err)
	}
	return content.encrypt(d.Content)
}

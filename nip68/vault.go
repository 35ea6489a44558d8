package nip68

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"fmt"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/nostracl/nostracl/internal/opaque"
)

// A shortID is eight bytes that are random, or a keyed hash. Only editors can
// compute the hash, so nobody else can search for a collision.
type shortID [8]byte

func randomID() (id shortID) {
	rand.Read(id[:])
	return id
}

// A vault encrypts and hashes for the editors of one document.
type vault struct {
	aead opaque.Value[cipher.AEAD]
	salt opaque.Value[[]byte]
}

// newVault starts from the editing key's conversation with itself, which is the
// same whether a wrap held that key or its negation.
func newVault(d *Document) (vault, error) {
	var own channel
	if err := own.connect(d.editing, d.editing.Public()); err != nil {
		return vault{}, fmt.Errorf("nip68: %w", err)
	}
	secret := own.key.Reveal()
	derived, err := hkdf.Expand(sha256.New, secret[:], "nip68-replica 1 "+d.address.AsTagReference(), 64)
	if err != nil {
		return vault{}, fmt.Errorf("nip68: %w", err)
	}
	aead, err := chacha20poly1305.NewX(derived[:32])
	if err != nil {
		return vault{}, fmt.Errorf("nip68: %w", err)
	}
	return vault{aead: opaque.Hide(aead), salt: opaque.Hide(derived[32:])}, nil
}

// lock returns a random nonce and the ciphertext, which opens only with the same context.
func (v vault) lock(plaintext, context []byte) []byte {
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	rand.Read(nonce)
	return v.aead.Reveal().Seal(nonce, nonce, plaintext, context)
}

func (v vault) unlock(locked, context []byte) ([]byte, bool) {
	const size = chacha20poly1305.NonceSizeX
	if len(locked) < size {
		return nil, false
	}
	plaintext, err := v.aead.Reveal().Open(nil, locked[:size], locked[size:], context)
	return plaintext, err == nil
}

// hash gives the zero shortID for no text, and so for no key.
func (v vault) hash(text string) shortID {
	if text == "" {
		return shortID{}
	}
	var scratch [96]byte
	sum := sha256.Sum256(append(append(scratch[:0], v.salt.Reveal()...), text...))
	return shortID(sum[:])
}

func (v vault) hashWraps(wraps []wrap) shortID {
	h := sha256.New()
	h.Write(v.salt.Reveal())
	var line []byte
	for _, w := range wraps {
		line = append(append(append(line[:0], w.member()...), w.payload()...), '\n')
		h.Write(line)
	}
	return shortID(h.Sum(nil))
}

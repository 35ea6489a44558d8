// Package vault locks and hashes for the editors of one document. Whoever lacks the
// editing key can read nothing that it locks, and compute none of its hashes.
package vault

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/nostracl/nostracl/internal/opaque"
)

// An ID is eight bytes that are random, or a hash. That is enough, because only
// editors could search for a collision.
type ID = [8]byte

// RandomID returns a new ID.
func RandomID() (id ID) {
	rand.Read(id[:])
	return id
}

// A Vault holds a key and a salt, which no fmt verb prints.
type Vault struct {
	aead opaque.Value[cipher.AEAD]
	salt opaque.Value[[]byte]
}

// New derives the vault of the document at address from the editors' secret.
func New(secret [32]byte, address string) (Vault, error) {
	derived, err := hkdf.Expand(sha256.New, secret[:], "nip68-replica 1 "+address, 64)
	if err != nil {
		return Vault{}, err
	}
	aead, err := chacha20poly1305.NewX(derived[:32])
	return Vault{aead: opaque.Hide(aead), salt: opaque.Hide(derived[32:])}, err
}

// Lock returns a random nonce and the ciphertext, which opens only with the same context.
func (v Vault) Lock(plaintext, context []byte) []byte {
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	rand.Read(nonce)
	return v.aead.Reveal().Seal(nonce, nonce, plaintext, context)
}

// Unlock undoes Lock, or reports false.
func (v Vault) Unlock(locked, context []byte) ([]byte, bool) {
	const size = chacha20poly1305.NonceSizeX
	if len(locked) < size {
		return nil, false
	}
	plaintext, err := v.aead.Reveal().Open(nil, locked[:size], locked[size:], context)
	return plaintext, err == nil
}

// Hash gives the zero ID for no text, and so for no key.
func (v Vault) Hash(text string) ID {
	if text == "" {
		return ID{}
	}
	var scratch [96]byte
	sum := sha256.Sum256(append(append(scratch[:0], v.salt.Reveal()...), text...))
	return ID(sum[:])
}

// HashLines hashes count lines, each made of two texts and a newline. It is never zero.
func (v Vault) HashLines(count int, texts func(index int) (string, string)) ID {
	h := sha256.New()
	h.Write(v.salt.Reveal())
	var line []byte
	for i := range count {
		first, second := texts(i)
		line = append(append(append(line[:0], first...), second...), '\n')
		h.Write(line)
	}
	return ID(h.Sum(nil))
}

// Mark ends a nonce with the hash of the rest. To others it still looks random.
func (v Vault) Mark(nonce [32]byte) [32]byte {
	const random = len(nonce) - len(ID{})
	mark := v.Hash(string(nonce[:random]))
	copy(nonce[random:], mark[:])
	return nonce
}

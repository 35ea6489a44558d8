// Package payload reads and writes NIP-44 payloads of up to 16 MiB. It uses
// go-nostr as far as that goes, and keeps from it the input on which it panics.
package payload

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"strings"

	"github.com/nbd-wtf/go-nostr/nip44"
)

const (
	// MaxPlaintext is the most that a payload may hold, in bytes.
	MaxPlaintext = 16 << 20
	// MaxLen is the length of the payload that holds MaxPlaintext.
	MaxLen = (headerSize + prefixSize + MaxPlaintext + macSize + 2) / 3 * 4

	minLen      = 132
	maxShortLen = 87472 // of a payload with a two-byte length prefix

	base64Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
)

var errUndecryptable = errors.New("the payload is damaged, or for another key")

var isBase64 = func() (table [256]bool) {
	for _, c := range base64Alphabet {
		table[c] = true
	}
	return table
}()

// HasShape reports whether s looks like a payload: 132 or more base64 characters
// that begin with version 2. It ignores the exact length, so that a payload that
// was cut short is still not mistaken for plain text.
func HasShape(s string) bool {
	if len(s) < minLen || s[0] != 'A' || s[1] < 'g' || s[1] > 'v' {
		return false
	}
	s = strings.TrimSuffix(strings.TrimSuffix(s, "="), "=")
	for i := range len(s) {
		if !isBase64[s[i]] {
			return false
		}
	}
	return true
}

// Encrypt returns the payload for 1 to MaxPlaintext bytes.
func Encrypt(plaintext string, conversationKey [32]byte) (string, error) {
	return EncryptWithNonce(plaintext, conversationKey, NewNonce())
}

// NewNonce returns a random nonce.
func NewNonce() (nonce [nonceSize]byte) {
	rand.Read(nonce[:])
	return nonce
}

// EncryptWithNonce is Encrypt with a nonce that must never be used twice.
func EncryptWithNonce(plaintext string, conversationKey [32]byte, nonce [nonceSize]byte) (string, error) {
	switch {
	case len(plaintext) > MaxPlaintext:
		return "", errors.New("the plaintext is too long")
	case len(plaintext) > nip44.MaxPlaintextSize:
		return encryptExtended(plaintext, conversationKey, nonce[:])
	}
	return nip44.Encrypt(plaintext, conversationKey, nip44.WithCustomNonce(nonce[:]))
}

// Nonce returns the nonce of a payload, or zeros if it has none.
func Nonce(payload string) (nonce [nonceSize]byte) {
	header, err := base64.StdEncoding.DecodeString(payload[:min(len(payload), headerSize/3*4)])
	if err == nil && len(header) == headerSize {
		copy(nonce[:], header[1:])
	}
	return nonce
}

// Decrypt returns what a payload holds.
func Decrypt(payload string, conversationKey [32]byte) (string, error) {
	switch {
	case len(payload) > MaxLen || !HasShape(payload):
		return "", errUndecryptable
	case len(payload) > maxShortLen:
		return decryptExtended(payload, conversationKey)
	}
	return nip44.Decrypt(payload, conversationKey)
}

package payload

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"math/bits"

	"github.com/nbd-wtf/go-nostr/nip44"
	"golang.org/x/crypto/chacha20"
)

// NIP-44's extended form, for 65,536 bytes and more, differs from the short one
// only in its length prefix: two zero bytes, then a big-endian u32.
const (
	version    = 2
	nonceSize  = 32
	headerSize = 1 + nonceSize
	prefixSize = 6
	macSize    = sha256.Size
)

func encryptExtended(plaintext string, conversationKey [32]byte, nonce []byte) (string, error) {
	cipher, macKey, err := messageKeys(conversationKey, nonce)
	if err != nil {
		return "", err
	}
	size := headerSize + prefixSize + paddedLen(len(plaintext))
	data := make([]byte, size, size+macSize)
	data[0] = version
	copy(data[1:], nonce)
	body := data[headerSize:]
	binary.BigEndian.PutUint32(body[2:], uint32(len(plaintext)))
	copy(body[prefixSize:], plaintext)
	cipher.XORKeyStream(body, body)
	return base64.StdEncoding.EncodeToString(append(data, mac(macKey, data[1:])...)), nil
}

// decryptExtended takes a base64 string longer than maxShortLen.
func decryptExtended(payload string, conversationKey [32]byte) (string, error) {
	data, err := base64.StdEncoding.DecodeString(payload)
	if err != nil {
		return "", errUndecryptable
	}
	cipher, macKey, err := messageKeys(conversationKey, data[1:headerSize])
	if err != nil {
		return "", err
	}
	end := len(data) - macSize
	if !hmac.Equal(data[end:], mac(macKey, data[1:end])) {
		return "", errUndecryptable
	}
	body := data[headerSize:end]
	cipher.XORKeyStream(body, body)
	size, padded := binary.BigEndian.Uint32(body[2:]), body[prefixSize:]
	if body[0]|body[1] != 0 || size <= nip44.MaxPlaintextSize || size > MaxPlaintext || paddedLen(int(size)) != len(padded) {
		return "", errUndecryptable
	}
	return string(padded[:size]), nil
}

// paddedLen rounds a size above 256 up to an eighth of the next power of two.
func paddedLen(size int) int {
	chunk := 1 << (bits.Len(uint(size-1)) - 3)
	return (size + chunk - 1) / chunk * chunk
}

func messageKeys(conversationKey [32]byte, nonce []byte) (cipher *chacha20.Cipher, macKey []byte, err error) {
	keys, err := hkdf.Expand(sha256.New, conversationKey[:], string(nonce), 76)
	if err != nil {
		return nil, nil, err
	}
	cipher, err = chacha20.NewUnauthenticatedCipher(keys[:32], keys[32:44])
	return cipher, keys[44:], err
}

func mac(key, nonceAndCiphertext []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(nonceAndCiphertext)
	return h.Sum(nil)
}

// Package keys checks keys as they appear on the wire, and reads them as
// people type them. No error repeats its input, which may be a secret.
package keys

import "slices"

const (
	// HexLen is the length of a key or an event id in hex.
	HexLen = 64
	// SignatureHexLen is the length of a Schnorr signature in hex.
	SignatureHexLen = 128

	// Zero is the key that a byte array gives for an anonymous connection. It is
	// not on the curve, so nobody holds it.
	Zero = "0000000000000000000000000000000000000000000000000000000000000000"

	notHex = 0xff
)

var nibbles = func() (table [256]byte) {
	for c := range table {
		table[c] = notHex
	}
	for value, c := range "0123456789abcdef" {
		table[c] = byte(value)
	}
	return table
}()

// Decode writes the key that s spells into dst, and reports whether s was
// exactly 64 lowercase hex digits. encoding/hex would accept upper case too.
func Decode(dst *[32]byte, s string) bool {
	if len(s) != HexLen {
		return false
	}
	var seen byte
	for i := range dst {
		high, low := nibbles[s[2*i]], nibbles[s[2*i+1]]
		dst[i] = high<<4 | low
		seen |= high | low
	}
	return seen != notHex
}

// IsHex reports whether s is a key or an id in its wire form.
func IsHex(s string) bool {
	var scratch [32]byte
	return Decode(&scratch, s)
}

// IsSomebody reports whether s can be the key of an authenticated person.
func IsSomebody(s string) bool { return s != Zero && IsHex(s) }

// IsSignatureHex reports whether s is a signature in its wire form.
func IsSignatureHex(s string) bool {
	return len(s) == SignatureHexLen && IsHex(s[:HexLen]) && IsHex(s[HexLen:])
}

// HasAuthor reports whether authed holds the author of a verified event.
// Verification has already checked how that key is spelled.
func HasAuthor(authed []string, author string) bool {
	return author != "" && slices.Contains(authed, author) && author != Zero
}

// HasTagged reports whether authed holds a key that a tag names. A tag can
// hold anything, and a malformed key matches nobody.
func HasTagged(authed []string, tagged string) bool {
	return slices.Contains(authed, tagged) && IsSomebody(tagged)
}

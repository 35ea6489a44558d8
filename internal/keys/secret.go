package keys

import (
	"crypto/rand"
	"encoding/hex"
	"errors"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"

	"github.com/nostracl/nostracl/internal/opaque"
)

// A Secret is a valid secret key that no fmt verb prints. The zero Secret
// holds no key.
type Secret struct {
	hex    opaque.Value[string]
	public string
}

// NewSecret returns a random key.
func NewSecret() Secret {
	for {
		if secret, err := SecretFromHex(RandomHex(32)); err == nil {
			return secret
		}
	}
}

// SecretFromHex reads a secret key in lowercase hex. Unlike go-nostr, it
// rejects what the curve library would pad or reduce.
func SecretFromHex(s string) (Secret, error) {
	var raw [32]byte
	if !Decode(&raw, s) {
		return Secret{}, errors.New("a secret key must be 64 hex digits or an nsec")
	}
	var scalar btcec.ModNScalar
	if overflow := scalar.SetBytes(&raw); overflow != 0 || scalar.IsZero() {
		return Secret{}, errors.New("the secret key is outside the range of secp256k1")
	}
	public := schnorr.SerializePubKey(btcec.PrivKeyFromScalar(&scalar).PubKey())
	return Secret{hex: opaque.Hide(s), public: hex.EncodeToString(public)}, nil
}

// Hex reveals the key.
func (s Secret) Hex() string { return s.hex.Reveal() }

// Public returns the public key in its wire form.
func (s Secret) Public() string { return s.public }

// IsZero reports whether s holds no key.
func (s Secret) IsZero() bool { return s.public == "" }

// RandomHex returns size random bytes in hex.
func RandomHex(size int) string {
	raw := make([]byte, size)
	rand.Read(raw)
	return hex.EncodeToString(raw)
}

package keys

import (
	"encoding/hex"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
)

// Sign returns the Schnorr signature of a hash that is not an event's, in hex.
func (s Secret) Sign(hash [32]byte) (string, error) {
	var raw [32]byte
	Decode(&raw, s.Hex())
	key, _ := btcec.PrivKeyFromBytes(raw[:])
	signature, err := schnorr.Sign(key, hash[:])
	if err != nil {
		return "", err
	}
	return hex.EncodeToString(signature.Serialize()), nil
}

// VerifySignature reports whether pubkey signed hash. For an event, use
// events.Verify, which the libsecp256k1 build tag speeds up.
func VerifySignature(pubkey string, hash [32]byte, signature string) bool {
	var rawKey [32]byte
	rawSignature, err := hex.DecodeString(signature)
	if err != nil || !Decode(&rawKey, pubkey) {
		return false
	}
	key, err := schnorr.ParsePubKey(rawKey[:])
	if err != nil {
		return false
	}
	parsed, err := schnorr.ParseSignature(rawSignature)
	return err == nil && parsed.Verify(hash[:], key)
}

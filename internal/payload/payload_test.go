package payload_test

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr/nip44"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/chacha20"

	"github.com/nostracl/nostracl/internal/payload"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

var (
	key   = [32]byte(kit.Must(hex.DecodeString("c41c775356fd92eadc63ff5a0dc1da211b268cbea22316767095b2871ea1412d")))
	nonce = [32]byte{31: 1}
)

func TestExtendedVectorsOfNIP44(t *testing.T) {
	for size, sum := range map[int]string{
		65536: "b7b4edb36ba92e267d322d56d9aebc22e7fa96ff52e3c12adc07f07a43cbc616",
		65537: "eeb7c7c5373894ea2c1547cfd3ccb15d5a0b2d619da852e5c79df792dcc9e435",
	} {
		assert.Equal(t, sum, kit.Hash(kit.Must(payload.EncryptWithNonce(strings.Repeat("a", size), key, nonce))))
	}
}

func TestRoundTrip(t *testing.T) {
	for _, size := range []int{1, 65535, 65536, 81920, 81921, 131072, 131073} {
		plaintext := strings.Repeat("a", size)
		encrypted := kit.Must(payload.Encrypt(plaintext, key))
		assert.Equal(t, kit.Hash(plaintext), kit.Hash(kit.Must(payload.Decrypt(encrypted, key))))
		assert.NotEqual(t, encrypted[:44], kit.Must(payload.Encrypt(plaintext, key))[:44], "nonces differ")
		_, err := payload.Decrypt(encrypted, nonce)
		require.Error(t, err, "another key")
	}
	assert.Equal(t, "a", kit.Must(nip44.Decrypt(kit.Must(payload.Encrypt("a", key)), key)))
}

func TestRejections(t *testing.T) {
	for _, size := range []int{0, payload.MaxPlaintext + 1} {
		_, err := payload.Encrypt(strings.Repeat("a", size), key)
		require.Error(t, err)
	}
	for _, s := range []string{"", strings.Repeat("\n", 132), "Ag" + strings.Repeat("\n", 130), "Ag" + strings.Repeat("A", 90001)} {
		_, err := payload.Decrypt(s, key)
		require.Error(t, err)
	}
}

func TestAnOverlongPayloadIsRejectedUnread(t *testing.T) {
	overlong := "Ag" + strings.Repeat("A", payload.MaxLen+2)
	assert.Less(t, kit.AllocatedBytes(func() {
		_, err := payload.Decrypt(overlong, key)
		require.Error(t, err)
	}), uint64(1<<20))
}

func TestHasShape(t *testing.T) {
	body := strings.Repeat("x", 130)
	for _, s := range []string{"Ag" + body, "Av" + body, "Ag+/" + body, "Ag" + body + "=", "Ag" + body + "=="} {
		assert.True(t, payload.HasShape(s), s)
	}
	for _, s := range []string{"", "A", "Ag" + body[1:], "Bg" + body, "Af" + body, "Aw" + body, "Ag" + body + "===", "Ag=" + body, "Ag-" + body, "Agé" + body} {
		assert.False(t, payload.HasShape(s), s)
	}
}

func TestNonce(t *testing.T) {
	encrypted := kit.Must(payload.EncryptWithNonce("a", key, key))
	assert.Equal(t, key, payload.Nonce(encrypted))
	for _, s := range []string{"", encrypted[:40], encrypted[:43] + "=", encrypted[:43] + "!"} {
		assert.Zero(t, payload.Nonce(s), s)
	}
}

// authenticated encrypts any body, as a sender who has the key may.
func authenticated(body []byte) string {
	keys := kit.Must(hkdf.Expand(sha256.New, key[:], string(nonce[:]), 76))
	kit.Must(chacha20.NewUnauthenticatedCipher(keys[:32], keys[32:44])).XORKeyStream(body, body)
	mac := hmac.New(sha256.New, keys[44:])
	mac.Write(slices.Concat(nonce[:], body))
	return base64.StdEncoding.EncodeToString(slices.Concat([]byte{2}, nonce[:], body, mac.Sum(nil)))
}

// paddedLen is NIP-44's rule for long messages, without the bit tricks.
func paddedLen(size int64) int64 {
	power := int64(512)
	for power < size {
		power *= 2
	}
	return power / 8 * ((size-1)/(power/8) + 1)
}

func FuzzExtendedPayload(f *testing.F) {
	for _, seed := range [][3]uint32{{0, 65536, 0}, {0, 65537, 16384}, {0, 65535, 0}, {0, 65537, 0}, {0, 65536, 1}, {1, 65536, 0}, {0, 1<<32 - 1, 0}} {
		f.Add(uint16(seed[0]), seed[1], uint16(seed[2]), uint32(0), "A")
	}
	f.Fuzz(func(t *testing.T, short uint16, declared uint32, extra uint16, place uint32, damage string) {
		padded := 65536 + int(extra)
		body := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(nil, short), declared)
		encrypted := authenticated(append(body, make([]byte, padded)...))

		plaintext, err := payload.Decrypt(encrypted, key)
		wellFormed := short == 0 && declared >= 65536 && paddedLen(int64(declared)) == int64(padded)
		require.Equal(t, wellFormed, err == nil)
		if wellFormed {
			require.Equal(t, kit.Hash(encrypted), kit.Hash(kit.Must(payload.EncryptWithNonce(plaintext, key, nonce))))
		}

		// The last group of base64 has spare bits.
		at := int(place % uint32(len(encrypted)-4))
		if damage != encrypted[at:at+1] {
			_, err = payload.Decrypt(encrypted[:at]+damage+encrypted[at+1:], key)
			require.Error(t, err)
		}
	})
}

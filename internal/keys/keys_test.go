package keys_test

import (
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcutil/bech32"
	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/keys"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

const curveOrder = "fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141"

func asTyped(forms ...string) (typed []string) {
	for _, form := range forms {
		typed = append(typed, form, strings.ToUpper(form), "nostr:"+form, "NOSTR:"+form,
			" \t"+form+"\r\n", "\uFEFF"+form+"\u200B\u00A0")
	}
	return typed
}

func encodeBech32(prefix string, data ...byte) string {
	return kit.Must(bech32.Encode(prefix, kit.Must(bech32.ConvertBits(data, 8, 5, true))))
}

var (
	nprofile     = kit.Must(nip19.EncodeProfile(kit.Alice.Public, []string{"wss://relay.example"}))
	typedPublic  = asTyped(kit.Alice.Public, kit.Alice.Npub(), nprofile)
	typedSecret  = asTyped(kit.Alice.Secret, kit.Alice.Nsec())
	shortKindRef = encodeBech32("naddr", 3, 1, 0) // panics nip19.Decode
)

func TestKeysAreReadAsPeopleTypeThem(t *testing.T) {
	for _, typed := range typedPublic {
		key, err := keys.ParsePublic(typed)
		require.NoError(t, err, typed)
		assert.Equal(t, kit.Alice.Public, key)
	}
	for _, typed := range typedSecret {
		secret, err := keys.ParseSecret(typed)
		require.NoError(t, err, typed)
		assert.Equal(t, kit.Alice.Secret, secret.Hex())
		assert.Equal(t, kit.Alice.Public, secret.Public())
	}
}

func TestBadPublicKeysAreRejectedByCause(t *testing.T) {
	for typed, cause := range map[string]string{
		" ":                                 "empty",
		kit.Alice.Nsec():                    "nsec",
		"nostr:" + kit.Alice.Nsec()[:40]:    "nsec",
		kit.Alice.Public[1:]:                "64 hex digits",
		"02" + kit.Alice.Public:             "64 hex digits",
		kit.Alice.Npub()[:62]:               "mistyped",
		encodeBech32("npub", 1, 2):          "mistyped",
		encodeBech32("nprofile", 0, 32, 1):  "mistyped",
		encodeBech32("nprofile", 1, 1, 'x'): "mistyped", // a relay, and no key
		encodeBech32("npub1x", 1):           "mistyped",
		shortKindRef:                        "64 hex digits",
	} {
		_, err := keys.ParsePublic(typed)
		require.ErrorContains(t, err, cause, typed)
		assert.NotContains(t, err.Error(), kit.Alice.Nsec()[5:20])
	}
}

func TestBadSecretKeysAreRejectedUnquoted(t *testing.T) {
	for typed, cause := range map[string]string{
		"":                      "empty",
		"00":                    "64 hex digits",
		kit.Alice.Secret + "z":  "64 hex digits",
		kit.Alice.Nsec() + "q":  "mistyped",
		kit.Alice.Npub():        "public key",
		strings.Repeat("0", 64): "range",
		curveOrder[:63] + "2":   "range",
		strings.Repeat("f", 64): "range",
		curveOrder:              "range",
	} {
		_, err := keys.ParseSecret(typed)
		require.ErrorContains(t, err, cause, typed)
		kit.AssertHides(t, err.Error(), kit.Alice.Secret)
	}
	_, err := keys.ParseSecret(curveOrder[:63] + "0")
	require.NoError(t, err, "the largest key")
}

func TestTypedLengthLimit(t *testing.T) {
	longest := kit.Alice.Public + strings.Repeat(" ", 5000-64)
	_, err := keys.ParsePublic(longest)
	require.NoError(t, err)
	_, err = keys.ParsePublic(longest + " ")
	require.ErrorContains(t, err, "longer than 5000")
}

func TestSecretIsNeverPrinted(t *testing.T) {
	secret := keys.NewSecret()
	kit.AssertHides(t, kit.Formatted(secret)+kit.Formatted(&secret), secret.Hex())
	assert.NotEqual(t, secret.Hex(), keys.NewSecret().Hex())
}

// The checksum keeps a fuzzer out of bech32, so it also gets to choose the data.
func FuzzKeysAsTyped(f *testing.F) {
	for _, typed := range append(append([]string{shortKindRef, curveOrder}, typedPublic...), typedSecret...) {
		f.Add(typed, append([]byte{0, 32}, make([]byte, 32)...))
	}
	f.Fuzz(func(t *testing.T, typed string, data []byte) {
		assert.Equal(t, nostr.IsValid32ByteHex(typed), keys.IsHex(typed))
		for _, s := range []string{typed, encodeBech32("nprofile", data...), encodeBech32("nsec", data...), encodeBech32("naddr", data...)} {
			if key, err := keys.ParsePublic(s); err == nil {
				require.True(t, nostr.IsValid32ByteHex(key))
				require.Equal(t, key, kit.Must(keys.ParsePublic(kit.Must(nip19.EncodePublicKey(key)))))
				require.False(t, strings.HasPrefix(s, "nsec"))
			} else {
				require.Less(t, len(err.Error()), 100)
			}
			if secret, err := keys.ParseSecret(s); err == nil {
				require.Equal(t, kit.Must(nostr.GetPublicKey(secret.Hex())), secret.Public())
				require.True(t, nostr.IsValidPublicKey(secret.Public()))
			}
		}
	})
}

// Package testkit holds what the module's tests share. Only tests import it.
package testkit

import (
	"crypto/sha256"
	"encoding/hex"
	"flag"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// Now is the time in tests that need no real clock.
var Now = time.Unix(1_800_000_000, 0)

// The keys that most tests need.
var (
	Alice     = NewKey("alice")
	Bob       = NewKey("bob")
	Carol     = NewKey("carol")
	Dave      = NewKey("dave")
	OtherUser = NewKey("stranger") // The events in testdata name this key, so its seed stays.
)

// A Key is a key pair in lowercase hex.
type Key struct{ Secret, Public string }

// NewKey returns the same key for the same seed.
func NewKey(seed string) Key {
	secret := Hash(seed)
	return Key{Secret: secret, Public: Must(nostr.GetPublicKey(secret))}
}

// Npub returns the public key in bech32.
func (k Key) Npub() string { return Must(nip19.EncodePublicKey(k.Public)) }

// Nsec returns the secret key in bech32.
func (k Key) Nsec() string { return Must(nip19.EncodePrivateKey(k.Secret)) }

// Sign returns a signed copy of evt, dated Now unless it has a date.
func (k Key) Sign(evt nostr.Event) *nostr.Event {
	if evt.CreatedAt == 0 {
		evt.CreatedAt = nostr.Timestamp(Now.Unix())
	}
	if err := evt.Sign(k.Secret); err != nil {
		panic(err)
	}
	return &evt
}

// Note returns a signed text note.
func (k Key) Note(tags ...nostr.Tag) *nostr.Event {
	return k.Sign(nostr.Event{Kind: nostr.KindTextNote, Content: "hello", Tags: tags})
}

// Hash returns the SHA-256 of s in hex.
func Hash(s string) string {
	sum := sha256.Sum256([]byte(s))
	return hex.EncodeToString(sum[:])
}

// Hashes returns strings that are spelled like keys, and much quicker to make.
func Hashes(seed string, count int) []string {
	list := make([]string, count)
	for i := range list {
		list[i] = Hash(seed + strconv.Itoa(i))
	}
	return list
}

// Must is for set-up that fails only if the test itself is wrong.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Check runs a property with a fixed seed, unless -rapid.seed gives another.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		require.NoError(t, flag.Set("rapid.seed", "42"))
	}
	require.NoError(t, flag.Set("rapid.nofailfile", "true"))
	rapid.Check(t, property)
}

// AssertNoAllocs fails if work allocates.
func AssertNoAllocs(t *testing.T, name string, work func()) {
	t.Helper()
	assert.Zero(t, testing.AllocsPerRun(20, work), "allocations in %s", name)
}

// AllocatedBytes returns how much work allocates, freed or not.
func AllocatedBytes(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// LiveBytes returns the size of the heap after a collection.
func LiveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// AssertLinearMemory compares the work that prepare returns for size and for ten
// times size. Tables that grow by doubling may be twice as roomy at one size as
// at another, so it allows 20 times the memory; quadratic growth would take 100.
func AssertLinearMemory(t *testing.T, size int, prepare func(size int) (work func())) {
	t.Helper()
	usual, tenfold := AllocatedBytes(prepare(size)), AllocatedBytes(prepare(10*size))
	assert.LessOrEqual(t, tenfold, 20*usual)
}

// Formatted returns value under every fmt verb, bare and in an unexported
// field, where fmt calls no methods.
func Formatted[T any](value T) string {
	var out strings.Builder
	for _, verb := range strings.Fields("v +v #v s q x X d b o c U e f g t p T w") {
		fmt.Fprintf(&out, "%"+verb+" %"+verb+"\n", value, struct{ field T }{value})
	}
	return out.String()
}

// AssertHides fails if text holds key in any spelling that fmt could give it.
func AssertHides(t *testing.T, text, key string) {
	t.Helper()
	raw := Must(hex.DecodeString(key))
	for _, spelling := range []string{key, hex.EncodeToString([]byte(key)), strings.Trim(fmt.Sprintf("%d", raw), "[]")} {
		assert.NotContains(t, strings.ToLower(text), spelling)
	}
}

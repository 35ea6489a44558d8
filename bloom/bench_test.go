package bloom_test

import (
	"crypto/sha256"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/bloom"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// The filter has the shape that Build gives 1,000 keys at the default rate.
func BenchmarkMightContain(b *testing.B) {
	const size, rounds = 92_941, 64
	salt := make([]byte, 16)
	members := kit.Hashes("member", 1000)
	ours, theirs := kit.Must(bloom.New(size, rounds, salt)), newPseudocode(size, rounds, salt)
	for _, key := range members {
		require.NoError(b, ours.Add(key))
		theirs.add(key)
	}

	for _, peer := range []struct {
		name         string
		mightContain func(string) bool
	}{{"bloom", ours.MightContain}, {"pseudocode", theirs.mightContain}} {
		b.Run(peer.name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				if !peer.mightContain(members[i%len(members)]) {
					b.Fatal("missed a member")
				}
			}
		})
	}
	b.Run("sha256", func(b *testing.B) {
		input := make([]byte, 32+len(salt)+1)
		for b.Loop() {
			for round := range rounds {
				input[len(input)-1] = byte(round)
				sha256.Sum256(input)
			}
		}
	})
}

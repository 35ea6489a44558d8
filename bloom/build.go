package bloom

import (
	"crypto/rand"
	"errors"
	"fmt"
	"math"

	"github.com/nostracl/nostracl/internal/keys"
)

// DefaultRate is a false-positive rate that is too low to beat by generating
// keys. It takes 64 rounds, and about 16 characters a key.
const DefaultRate = 0x1p-64

// saltSize keeps a round's input within one SHA-256 block.
const saltSize = 16

// Build returns a freshly salted filter of the keys, given as hex, npub or
// nprofile. Its [Filter.FalsePositiveRate] is at most falsePositiveRate: that
// is the rate this very filter has, since small filters of one size vary widely.
//
// It fails if there are no keys, or if they need more than 2^27 bits.
func Build(pubkeys []string, falsePositiveRate float64) (*Filter, error) {
	if math.IsNaN(falsePositiveRate) || falsePositiveRate <= 0 || falsePositiveRate >= 1 {
		return nil, errors.New("bloom: the false-positive rate must be above 0 and below 1")
	}
	if len(pubkeys) == 0 {
		return nil, errors.New("bloom: no keys were given")
	}
	members, err := keys.ParsePublicList(pubkeys)
	if err != nil {
		return nil, fmt.Errorf("bloom: %w", err)
	}

	rounds := min(max(math.Round(-math.Log2(falsePositiveRate)), 1), maxRounds)
	fill := math.Pow(falsePositiveRate, 1/rounds)
	size := -rounds * float64(len(members)) / math.Log1p(-fill)
	for {
		// Some two standard deviations of room: most first tries reach the rate.
		size = math.Ceil(size + 2*math.Sqrt(size))
		if size > maxBits {
			return nil, fmt.Errorf("bloom: %d keys at this rate need more than %d bits", len(members), maxBits)
		}
		salt := make([]byte, saltSize)
		rand.Read(salt)
		f, err := New(int(size), int(rounds), salt)
		if err != nil {
			return nil, err
		}
		for _, key := range members {
			f.add(key)
		}
		if f.FalsePositiveRate() <= falsePositiveRate {
			return f, nil
		}
	}
}

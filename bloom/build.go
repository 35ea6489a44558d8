package bloom

import (
	"crypto/rand"
	"errors"
	"fmt"
	"math"

	"github.com/nostracl/nostracl/internal/keys"
)

// DefaultRate is a false-positive rate so low that an attacker cannot generate enough
// keys to find a match. A filter at this rate uses 64 hash rounds, and about 16
// characters for each key.
const DefaultRate = 0x1p-64

// saltSize keeps a round's input within one SHA-256 block.
const saltSize = 16

// Build returns a filter of pubkeys, with a new random salt. Each key may be hex, an
// npub or an nprofile.
//
// Beware that [Filter.MightContain] accepts only lowercase hex. It returns false for
// an npub, even one that you passed to Build. Decode an npub to hex before you test
// it.
//
// The filter's [Filter.FalsePositiveRate] is at most falsePositiveRate. Build checks
// the rate of the finished filter, since small filters of the same size vary widely.
//
// Build fails if the rate is not between 0 and 1, if pubkeys is empty or has an
// invalid key, or if the filter would need more than 2^27 bits.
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

	idealRounds := max(math.Round(-math.Log2(falsePositiveRate)), 1)
	rounds := min(idealRounds, maxRounds)
	fill := math.Pow(falsePositiveRate, 1/rounds)
	size := -rounds * float64(len(members)) / math.Log1p(-fill)
	for {
		// Add about two standard deviations, so that the first try usually reaches the rate.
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

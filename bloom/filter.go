package bloom

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/nostracl/nostracl/internal/keys"
)

const (
	maxBits   = 1 << 27
	maxRounds = 256 // a round's number is one byte
	maxSalt   = 64
	keySize   = 32
)

var errNoFilter = errors.New("bloom: the filter was not made by New, Build or Decode")

// A Filter is a set of public keys that may give false positives. The zero Filter
// matches no key, and [Filter.Add] fails on it.
//
// A Filter is safe for concurrent reads, as long as no goroutine changes it.
type Filter struct {
	size   uint64 // in bits
	rounds int
	salt   []byte
	// array ends at its last set bit, so a large declared size costs nothing.
	array []byte
	// weights[i] is what the hash's i-th 32-bit word counts for, modulo size.
	weights [sha256.Size / 4]uint32
}

// New returns an empty filter with 1 to 2^27 bits, 1 to 256 hash rounds, and a salt
// of at most 64 bytes. Unless you must match given parameters, use [Build], which
// chooses them to reach a false-positive rate.
func New(bits, rounds int, salt []byte) (*Filter, error) {
	switch {
	case bits < 1 || bits > maxBits:
		return nil, fmt.Errorf("bloom: the number of bits must be between 1 and %d", maxBits)
	case rounds < 1 || rounds > maxRounds:
		return nil, fmt.Errorf("bloom: the number of rounds must be between 1 and %d", maxRounds)
	case len(salt) > maxSalt:
		return nil, fmt.Errorf("bloom: the salt is longer than %d bytes", maxSalt)
	}
	f := &Filter{size: uint64(bits), rounds: rounds, salt: slices.Clone(salt)}
	weight := 1 % f.size
	for i := len(f.weights) - 1; i >= 0; i-- {
		f.weights[i] = uint32(weight)
		weight = weight << 32 % f.size
	}
	return f, nil
}

// Add adds a key to the filter. The key may be hex, an npub or an nprofile, but
// [Filter.MightContain] finds it only by its lowercase hex.
//
// Each added key raises the false-positive rate. To keep a given rate, call [Build]
// again with all the keys.
func (f *Filter) Add(pubkey string) error {
	if f.Rounds() == 0 {
		return errNoFilter
	}
	key, err := keys.ParsePublic(pubkey)
	if err != nil {
		return fmt.Errorf("bloom: %w", err)
	}
	f.add(key)
	return nil
}

func (f *Filter) add(key string) {
	var buffer hashInput
	input, _ := buffer.fill(key, f.salt)
	for round := range f.rounds {
		bit := f.index(input, round)
		if missing := int(bit/8) + 1 - len(f.array); missing > 0 {
			f.array = append(f.array, make([]byte, missing)...)
		}
		f.array[bit/8] |= 1 << (bit % 8)
	}
}

// MightContain reports whether pubkey is a member of the filter, or a false positive.
// The key must be lowercase hex: for anything else, such as a member's npub, it
// returns false. It does not allocate.
func (f *Filter) MightContain(pubkey string) bool {
	if f.Rounds() == 0 {
		return false
	}
	var buffer hashInput
	input, ok := buffer.fill(pubkey, f.salt)
	if !ok {
		return false
	}
	for round := range f.rounds {
		bit := f.index(input, round)
		if bit/8 >= uint64(len(f.array)) || f.array[bit/8]&(1<<(bit%8)) == 0 {
			return false
		}
	}
	return true
}

// Rounds returns the number of hashes that the filter computes to match a member.
func (f *Filter) Rounds() int {
	if f == nil {
		return 0
	}
	return f.rounds
}

// FalsePositiveRate returns the probability that a key that was not added matches the
// filter in its current state: (set bits / bits) ^ rounds.
func (f *Filter) FalsePositiveRate() float64 {
	if f.Rounds() == 0 {
		return 0
	}
	set := 0
	for _, b := range f.array {
		set += bits.OnesCount8(b)
	}
	return math.Pow(float64(set)/float64(f.size), float64(f.rounds))
}

// hashInput has room for a key, a salt and a round's number.
type hashInput [keySize + maxSalt + 1]byte

func (h *hashInput) fill(key string, salt []byte) (input []byte, ok bool) {
	ok = keys.Decode((*[keySize]byte)(h[:]), key)
	return h[:keySize+copy(h[keySize:], salt)+1], ok
}

// index reduces a 256-bit hash with one division. A word times its weight is
// below 2^59, so the sum of eight fits in 64 bits.
func (f *Filter) index(input []byte, round int) uint64 {
	input[len(input)-1] = byte(round)
	hash := sha256.Sum256(input)
	word := func(i int) uint64 { return uint64(binary.BigEndian.Uint32(hash[4*i:])) * uint64(f.weights[i]) }
	return (word(0) + word(1) + word(2) + word(3) + word(4) + word(5) + word(6) + word(7)) % f.size
}

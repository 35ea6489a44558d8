package bloom_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"math/big"
	"slices"

	kit "github.com/nostracl/nostracl/internal/testkit"
)

// pseudocode is the draft's filter, step for step, with big integers.
type pseudocode struct {
	size, rounds int
	salt, bits   []byte
}

func newPseudocode(size, rounds int, salt []byte) *pseudocode {
	return &pseudocode{size, rounds, salt, make([]byte, (size+7)/8)}
}

func (p *pseudocode) bitIndex(value []byte, index int) int64 {
	hash := sha256.Sum256(slices.Concat(value, p.salt, []byte{byte(index)}))
	return new(big.Int).Mod(new(big.Int).SetBytes(hash[:]), big.NewInt(int64(p.size))).Int64()
}

func (p *pseudocode) add(pubkey string) {
	value := kit.Must(hex.DecodeString(pubkey))
	for index := range p.rounds {
		bit := p.bitIndex(value, index)
		p.bits[bit/8] |= 1 << (bit % 8)
	}
}

func (p *pseudocode) mightContain(pubkey string) bool {
	value := kit.Must(hex.DecodeString(pubkey))
	for index := range p.rounds {
		if bit := p.bitIndex(value, index); p.bits[bit/8]&(1<<(bit%8)) == 0 {
			return false
		}
	}
	return true
}

func (p *pseudocode) encode() string {
	encode := base64.StdEncoding.EncodeToString
	return fmt.Sprintf("%d:%d:%s:%s", p.size, p.rounds, encode(bytes.TrimRight(p.bits, "\x00")), encode(p.salt))
}

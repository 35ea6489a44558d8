package bloom

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math/bits"
	"strconv"
	"strings"
)

// maxEncodedLen is the largest array in base64, and room for the other fields.
const maxEncodedLen = maxBits/6 + 128

var (
	paddedBase64   = base64.StdEncoding.Strict()
	unpaddedBase64 = base64.RawStdEncoding.Strict()
)

// Encode returns the filter as the value of a prp tag. For the zero Filter it returns
// "", which [Decode] rejects.
func (f *Filter) Encode() string {
	if f.Rounds() == 0 {
		return ""
	}
	return fmt.Sprintf("%d:%d:%s:%s", f.size, f.rounds,
		paddedBase64.EncodeToString(f.array), paddedBase64.EncodeToString(f.salt))
}

// Decode parses the value of a prp tag. Besides what [Filter.Encode] writes, it
// accepts trailing zero bytes and unpadded base64. It rejects a size, number of
// rounds or salt that [New] would reject, and any bit that is set beyond the filter's
// size.
//
// Its memory use is proportional to len(s), whatever size s declares.
func Decode(s string) (*Filter, error) {
	if len(s) > maxEncodedLen {
		return nil, fmt.Errorf("bloom: the filter is longer than any of %d bits", maxBits)
	}
	fields := strings.SplitN(s, ":", 5)
	if len(fields) != 4 {
		return nil, errors.New("bloom: a filter must be bits:rounds:array:salt")
	}
	size, err := decodeCount(fields[0], "bits")
	if err != nil {
		return nil, err
	}
	rounds, err := decodeCount(fields[1], "rounds")
	if err != nil {
		return nil, err
	}
	salt, err := decodeBase64(fields[3], "salt")
	if err != nil {
		return nil, err
	}
	f, err := New(size, rounds, salt)
	if err != nil {
		return nil, err
	}
	array, err := decodeBase64(fields[2], "bit array")
	if err != nil {
		return nil, err
	}
	f.array = bytes.TrimRight(array, "\x00")
	if last := len(f.array) - 1; last >= 0 && 8*last+bits.Len8(f.array[last]) > size {
		return nil, errors.New("bloom: a bit is set past the filter's size")
	}
	return f, nil
}

func decodeCount(field, name string) (int, error) {
	count, err := strconv.ParseUint(field, 10, 31)
	// Past the range, ParseUint gives its maximum, and New names the limit.
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0, fmt.Errorf("bloom: the number of %s is not a decimal number", name)
	}
	return int(count), nil
}

func decodeBase64(field, name string) ([]byte, error) {
	encoding := unpaddedBase64
	if strings.HasSuffix(field, "=") {
		encoding = paddedBase64
	}
	decoded, err := encoding.DecodeString(field)
	// encoding/base64 skips line breaks, even when strict.
	if err != nil || strings.Contains(field, "\n") || strings.Contains(field, "\r") {
		return nil, fmt.Errorf("bloom: the %s is not base64", name)
	}
	return decoded, nil
}

// MarshalText returns the same text as [Filter.Encode], but fails for the zero
// Filter.
func (f *Filter) MarshalText() ([]byte, error) {
	if f.Rounds() == 0 {
		return nil, errNoFilter
	}
	return []byte(f.Encode()), nil
}

// UnmarshalText sets f to the result of [Decode]. On an error, f is unchanged.
func (f *Filter) UnmarshalText(text []byte) error {
	decoded, err := Decode(string(text))
	if err != nil {
		return err
	}
	*f = *decoded
	return nil
}

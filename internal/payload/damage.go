package payload

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/nostracl/nostracl/internal/invisible"
)

const (
	sampleLen  = 1024 // visible characters by which Resembles judges
	minWordLen = 20   // of encoded data; the halves of a NIP-04 payload have 24
)

var (
	markdownHeading = regexp.MustCompile(`^#{1,6}\s`)
	payloadStart    = regexp.MustCompile(`^A([g-v][A-Za-z0-9+/]*)?$`)
	fromURLAlphabet = strings.NewReplacer("-", "+", "_", "/")
)

// IsBlank reports whether s has nothing but white space.
func IsBlank(s string) bool { return strings.TrimLeftFunc(s, invisible.Is) == "" }

// Compact returns s without its white space, which no payload has.
func Compact(s string) string {
	if HasShape(s) {
		return s
	}
	return strings.Map(func(r rune) rune {
		if invisible.Is(r) {
			return -1
		}
		return r
	}, s)
}

// Resembles reports whether s could be ciphertext: of any version or encoding,
// damaged, or lost altogether. Only ordinary text is ruled out, so it takes a key
// to be sure. It looks at the start of s alone, and costs the same at any size.
func Resembles(s string) bool {
	sample := head(strings.TrimFunc(s, invisible.Is))
	switch {
	case sample == "", payloadStart.MatchString(sample), HasShape(Compact(sample)):
		return true
	case sample[0] == '#' && !markdownHeading.MatchString(sample):
		return true // NIP-44's flag for an encoding that is yet to be defined
	}
	return strings.ContainsFunc(sample, isBinary) || isMostlyEncoded(sample)
}

func head(s string) string {
	visible := 0
	for i, r := range s {
		if visible == sampleLen {
			return s[:i]
		}
		if !invisible.Is(r) {
			visible++
		}
	}
	return s
}

func isBinary(r rune) bool {
	return r == unicode.ReplacementChar || unicode.IsControl(r) && !unicode.IsSpace(r)
}

// isMostlyEncoded looks for long words that mix cases or hold digits. Quotes,
// commas and dots end a word, so that JSON, tables and links stay ordinary.
func isMostlyEncoded(s string) bool {
	endsWord := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == ',' || r == '.' }
	encoded := 0
	for word := range strings.FieldsFuncSeq(s, endsWord) {
		has := func(class func(rune) bool) bool { return strings.ContainsFunc(word, class) }
		if len(word) >= minWordLen && (has(unicode.IsDigit) || has(unicode.IsUpper) && has(unicode.IsLower)) {
			encoded += len(word)
		}
	}
	return 2*encoded >= len(Compact(s))
}

// Authenticates reports whether s holds a payload for conversationKey, though it
// may be behind a flag or quotes, in base64's URL alphabet, or marked with another
// version. Such a payload must not be read, but it proves that s is no plain text.
func Authenticates(s string, conversationKey [32]byte) bool {
	notBase64 := func(r rune) bool { return r > unicode.MaxASCII || !isBase64[r] }
	var longest string
	for run := range strings.FieldsFuncSeq(fromURLAlphabet.Replace(Compact(s)), notBase64) {
		if len(run) > len(longest) {
			longest = run
		}
	}
	if len(longest) < minLen-1 {
		return false
	}
	// The flag may stand before the first character, or in its place.
	return slices.ContainsFunc([]string{longest[1:], longest}, func(rest string) bool {
		_, err := Decrypt(asVersion2(rest), conversationKey)
		return err == nil
	})
}

// asVersion2 completes a payload that lacks its first character and its padding.
// The version byte, which the MAC leaves out, ends two bits into the second.
func asVersion2(rest string) string {
	second := 0b100000 | strings.IndexByte(base64Alphabet, rest[0])&0b1111
	return "A" + base64Alphabet[second:second+1] + rest[1:] + strings.Repeat("=", 3-len(rest)%4)
}

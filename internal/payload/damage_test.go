package payload_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/internal/payload"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

var sealed = kit.Must(payload.EncryptWithNonce(strings.Repeat("a", 33), key, key))

// spaced puts a separator after every tenth character.
func spaced(s, separator string) (out string) {
	for ; len(s) > 10; s = s[10:] {
		out += s[:10] + separator
	}
	return out + s
}

func TestWhiteSpace(t *testing.T) {
	assert.True(t, payload.IsBlank("") && payload.IsBlank(" \r\n\uFEFF"))
	assert.False(t, payload.IsBlank(" x "))
	assert.Equal(t, sealed, payload.Compact(sealed))
	assert.Equal(t, sealed, payload.Compact(spaced(sealed, "\r\n\u200B")))
}

func TestWhatCouldBeCiphertext(t *testing.T) {
	for name, s := range map[string]string{
		"a payload":            sealed,
		"nothing":              " \n",
		"its first character":  "A",
		"its start":            sealed[:8],
		"in short lines":       spaced(sealed, "\n"),
		"a future encoding":    "#x",
		"a control character":  "some \x00 text",
		"invalid UTF-8":        "some \xff text",
		"a word with digits":   strings.Repeat("f0", 10),
		"a word of both cases": strings.Repeat("fF", 10),
		"half of it encoded":   strings.Repeat("f0", 10) + strings.Repeat(" word", 5),
	} {
		assert.True(t, payload.Resembles(s), name)
	}
}

func TestWhatIsOrdinaryText(t *testing.T) {
	for name, s := range map[string]string{
		"a sentence":          "Buy milk",
		"lines and tabs":      "milk\r\n\teggs",
		"a heading":           "## Shopping",
		"a short code":        strings.Repeat("f0", 10)[1:],
		"a long word":         strings.Repeat("f", 20),
		"a word in capitals":  strings.Repeat("F", 20),
		"under half encoded":  strings.Repeat("f0", 10) + strings.Repeat(" word", 5) + "s",
		"binary past a start": strings.Repeat("word ", 256) + "\x00",
	} {
		assert.False(t, payload.Resembles(s), name)
	}
	for _, separator := range []string{" ", "\n", "é", `"`, ",", "."} {
		assert.False(t, payload.Resembles(spaced(strings.Repeat("f0", 30), separator)), "%q ends a word", separator)
	}
}

func TestAuthenticates(t *testing.T) {
	for name, s := range map[string]string{
		"as it is":              sealed,
		"behind a flag":         "#" + sealed,
		"a flag in its place":   "#" + sealed[1:],
		"of another version":    "B" + sealed[1:],
		"in quotes":             `{"a":"` + sealed + `"}`,
		"in typographic quotes": "“" + sealed + "”",
		"in lines":              spaced(sealed, "\n"),
		"in the URL alphabet":   strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(sealed),
	} {
		assert.True(t, payload.Authenticates(s, key), name)
		assert.False(t, payload.Authenticates(s, nonce), name)
	}
	for _, s := range []string{"", "A", sealed[:130], sealed[:len(sealed)-4]} {
		assert.False(t, payload.Authenticates(s, key), s)
	}
}

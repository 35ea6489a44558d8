// Package invisible finds the characters that files, web pages and other programs
// add to text without anyone seeing them.
package invisible

import "unicode"

// Is reports whether r is white space, a byte-order mark or a zero-width character.
func Is(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

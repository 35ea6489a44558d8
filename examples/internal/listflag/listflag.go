// Package listflag is a flag that may be repeated, or list its values with commas.
package listflag

import (
	"errors"
	"strings"
	"unicode"
)

// List holds the values, and is nil if the flag was not given.
type List []string

func (l *List) String() string { return strings.Join(*l, ",") }

// Set rejects an empty value, which is most often an unset shell variable, and
// must not pass for a flag that was left out.
func (l *List) Set(value string) error {
	values := strings.FieldsFunc(value, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(values) == 0 {
		return errors.New("the list is empty")
	}
	*l = append(*l, values...)
	return nil
}

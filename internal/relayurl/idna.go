package relayurl

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// DNS's limits. They also bound the work, as punycode takes quadratic time.
const (
	maxNameRunes  = 253
	maxLabelRunes = 63
)

var (
	browser   = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false))
	plainDots = strings.NewReplacer("\u3002", ".", "\uFF0E", ".", "\uFF61", ".")
)

// toASCII returns the name that a browser would look up.
func toASCII(name string) (ascii string, ok bool) {
	if !utf8.ValidString(name) || utf8.RuneCountInString(name) > maxNameRunes {
		return "", false
	}
	labels := strings.Split(plainDots.Replace(name), ".")
	for i, label := range labels {
		labels[i], ok = labelToASCII(label)
		if !ok {
			return "", false
		}
	}
	ascii = strings.Join(labels, ".")
	return ascii, ascii != ""
}

func labelToASCII(label string) (ascii string, ok bool) {
	if allPlain(label) {
		return lowerASCII(label), true
	}
	if utf8.RuneCountInString(label) > maxLabelRunes {
		return "", false
	}
	ascii, err := browser.ToASCII(label)
	if err != nil || !allPlain(ascii) {
		return "", false
	}
	if strings.HasPrefix(ascii, "xn--") {
		return ascii, true
	}
	// Package idna decodes "xn--kite-" to "kite", which is another name. With a
	// letter in front, it only maps the label.
	mapped, err := browser.ToASCII("a" + label)
	return ascii, err == nil && mapped == "a"+ascii
}

package main

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

// A proof is a message that was sent, and the reply that shows a fault.
type proof struct {
	sent, reply string
	remark      string // what else a person must know to see it
}

func (p proof) remarking(format string, args ...any) proof {
	p.remark = fmt.Sprintf(format, args...)
	return p
}

const (
	maxReplyLen = 87 // what a finding's line has room for
	maxReadLen  = 8 << 10
)

var (
	// longValue is an id, a key, a signature or ciphertext, after its first characters.
	longValue = regexp.MustCompile(`([A-Za-z0-9+/]{8})[A-Za-z0-9+/=]{14,}`)
	// routineField is what every event has, even one that is embedded in another.
	routineField = regexp.MustCompile(`,\\*"(id|pubkey|sig)\\*" ?: ?\\*"\w+\\*"|\[ ?\\*"expiration\\*",\\*"\d+\\*" ?\],?`)
)

func cutValues(msg string) string { return longValue.ReplaceAllString(msg, "$1...") }

// withoutRoutineFields leaves what sets one of our messages apart.
func withoutRoutineFields(msg string) string {
	return cutValues(routineField.ReplaceAllString(msg, ""))
}

// brief returns a relay's message on one line, with nothing that can drive a terminal.
func (m message) brief() string {
	var parts []string
	for _, part := range m {
		if part != nil {
			parts = append(parts, string(part[:min(len(part), maxReadLen)]))
		}
	}
	printable := strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, "["+strings.Join(parts, ",")+"]")
	return clip(cutValues(printable), maxReplyLen)
}

package relayurl

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Set is the public URLs of one relay. The zero Set matches nothing.
type Set struct {
	urls      []URL
	spellings []string // what clients most often send, matched without parsing
}

// NewSet reads URLs from a relay's configuration.
func NewSet(typed []string) (Set, error) {
	if len(typed) == 0 {
		return Set{}, errors.New("no relay URL was given")
	}
	var set Set
	for i, raw := range typed {
		u, err := ParseTyped(raw)
		if err != nil {
			return Set{}, fmt.Errorf("relay URL %d of %d: %w", i+1, len(typed), err)
		}
		set.urls = append(set.urls, u)
		set.spellings = append(set.spellings, u.String(), strings.TrimSuffix(u.String(), "/"))
	}
	return set, nil
}

// ParseTyped is Parse for a URL that a person gave, with space around it.
func ParseTyped(typed string) (URL, error) { return Parse(strings.TrimSpace(typed)) }

// Contains reports whether raw, as a peer sent it, names this relay.
func (s Set) Contains(raw string) bool {
	if slices.Contains(s.spellings, raw) {
		return true
	}
	u, err := Parse(raw)
	return err == nil && slices.ContainsFunc(s.urls, u.same)
}

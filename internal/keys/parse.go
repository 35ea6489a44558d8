package keys

import (
	"errors"
	"fmt"
	"strings"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"

	"github.com/nostracl/nostracl/internal/invisible"
)

// maxTypedLen is the length that NIP-19 gives for its longest strings.
const maxTypedLen = 5000

// ParsePublic returns the wire form of a public key given as hex in either
// case, npub or nprofile, with or without "nostr:" and surrounding space.
func ParsePublic(typed string) (string, error) {
	s, err := tidy(typed)
	switch {
	case err != nil:
		return "", err
	case IsHex(s):
		return s, nil
	case strings.HasPrefix(s, "nsec1"):
		return "", errors.New("got an nsec, which is a secret key, in place of a public key")
	case strings.HasPrefix(s, "npub1"):
		return decodeBech32(s, "npub")
	case strings.HasPrefix(s, "nprofile1"):
		return decodeBech32(s, "nprofile")
	}
	return "", errors.New("a public key must be 64 hex digits, an npub or an nprofile")
}

// ParsePublicList parses each key as ParsePublic does, and drops repeats.
func ParsePublicList(typed []string) ([]string, error) {
	list := make([]string, 0, len(typed))
	seen := make(map[string]bool, len(typed))
	for i, s := range typed {
		key, err := ParsePublic(s)
		if err != nil {
			return nil, fmt.Errorf("key %d of %d: %w", i+1, len(typed), err)
		}
		if !seen[key] {
			seen[key] = true
			list = append(list, key)
		}
	}
	return list, nil
}

// ParseSecret reads a secret key given as hex in either case or nsec, with or
// without "nostr:" and surrounding space.
func ParseSecret(typed string) (Secret, error) {
	s, err := tidy(typed)
	switch {
	case err != nil:
	case strings.HasPrefix(s, "nsec1"):
		s, err = decodeBech32(s, "nsec")
	case strings.HasPrefix(s, "npub1"), strings.HasPrefix(s, "nprofile1"):
		err = errors.New("got an npub or nprofile, which is a public key, in place of a secret key")
	}
	if err != nil {
		return Secret{}, err
	}
	return SecretFromHex(s)
}

func tidy(typed string) (string, error) {
	if len(typed) > maxTypedLen {
		return "", fmt.Errorf("the key is longer than %d bytes", maxTypedLen)
	}
	s := strings.TrimFunc(typed, invisible.Is)
	if s == "" {
		return "", errors.New("the key is empty")
	}
	return strings.TrimPrefix(strings.ToLower(s), "nostr:"), nil
}

// decodeBech32 must see only the forms named here: nip19.Decode panics on some
// others, and its errors quote their input.
func decodeBech32(s, form string) (string, error) {
	if !strings.Contains(s[len(form)+1:], "1") {
		_, value, err := nip19.Decode(s)
		if profile, ok := value.(nostr.ProfilePointer); ok && err == nil {
			return profile.PublicKey, nil
		}
		if key, ok := value.(string); ok && err == nil {
			return key, nil
		}
	}
	return "", fmt.Errorf("the %s is mistyped or cut short", form)
}

package main

import (
	"errors"
	"strings"
	"unicode"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"
)

// parseID reads an event's id as it may be copied from another client. No error
// repeats the input, which may be a secret key pasted by mistake.
func parseID(typed string) (string, error) {
	isInvisible := func(r rune) bool { return unicode.Is(unicode.Cf, r) }
	id := strings.TrimPrefix(strings.ToLower(strings.TrimFunc(typed, isInvisible)), "nostr:")
	if nostr.IsValid32ByteHex(id) {
		return id, nil
	}
	// nip19.Decode panics on some malformed input of other forms, such as naddr.
	form := id[:max(strings.LastIndexByte(id, '1'), 0)]
	if form != "note" && form != "nevent" {
		return "", errors.New("an id must be 64 hex digits, a note1… or an nevent1…")
	}
	_, decoded, err := nip19.Decode(id)
	if err != nil {
		return "", errors.New("the " + form + " is mistyped or cut short")
	}
	if pointer, ok := decoded.(nostr.EventPointer); ok {
		return pointer.ID, nil
	}
	id, _ = decoded.(string)
	return id, nil
}

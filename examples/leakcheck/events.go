package main

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip04"
	"github.com/nbd-wtf/go-nostr/nip44"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
)

// Every event is a valid one of its kind. Otherwise a relay could reject it for
// its form, and seem to enforce a rule that it lacks.

// must is for calls that fail only on a bad key, and every key has been checked.
func must[T any](value T, err error) T {
	if err != nil {
		panic("a checked key failed") // the error may quote the key
	}
	return value
}

// unique returns a value that no event has yet, spelled as an id.
func unique() string { return keys.RandomHex(32) }

func uniqueWord() string { return "w" + keys.RandomHex(8) }

func draft(kind int, tags ...nostr.Tag) nostr.Event {
	now := nostr.Now()
	tags = append(nostr.Tags{{"expiration", strconv.FormatInt(int64(now)+3600, 10)}}, tags...)
	if nostr.IsAddressableKind(kind) {
		tags = append(tags, nostr.Tag{"d", unique()})
	}
	return nostr.Event{Kind: kind, CreatedAt: now, Tags: tags, Content: "leakcheck " + uniqueWord()}
}

func sign(key keys.Secret, evt nostr.Event) *nostr.Event { return must(&evt, evt.Sign(key.Hex())) }

func signed(key keys.Secret, kind int, tags ...nostr.Tag) *nostr.Event {
	return sign(key, draft(kind, tags...))
}

// pointTo returns the tags by which a repost or a deletion request names an event.
func pointTo(evt *nostr.Event, relayURL string) nostr.Tags {
	tags := nostr.Tags{{"e", evt.ID, relayURL}, {"k", strconv.Itoa(evt.Kind)}}
	if nostr.IsAddressableKind(evt.Kind) {
		tags = append(tags, nostr.Tag{"a", events.Address(evt).AsTagReference()})
	}
	return tags
}

// word finds what any search index treats as one word, in a note or in base64.
var word = regexp.MustCompile(`[ +]([A-Za-z][A-Za-z0-9]{11,39})(?:\+|$)`)

// searchable encrypts until the ciphertext has a word.
func searchable(encrypt func() (string, error)) string {
	for {
		if content := must(encrypt()); word.MatchString(content) {
			return content
		}
	}
}

// directMessage returns the content of a kind 4, which is long enough to have a word.
func directMessage(from keys.Secret, to string) string {
	shared := must(nip04.ComputeSharedSecret(to, from.Hex()))
	return searchable(func() (string, error) { return nip04.Encrypt(strings.Repeat("leakcheck ", 50), shared) })
}

// giftWrap returns the content of a kind 1059 that wrapper will sign: a sealed chat
// message, as in NIP-17.
func giftWrap(wrapper keys.Secret, to string) string {
	sender := keys.NewSecret()
	rumor := nostr.Event{PubKey: sender.Public(), Kind: nostr.KindDirectMessage, CreatedAt: nostr.Now(), Tags: nostr.Tags{{"p", to}}, Content: "leakcheck"}
	rumor.ID = rumor.GetID()
	inner, outer := must(nip44.GenerateConversationKey(to, sender.Hex())), must(nip44.GenerateConversationKey(to, wrapper.Hex()))
	seal := sign(sender, nostr.Event{Kind: nostr.KindSeal, CreatedAt: rumor.CreatedAt, Tags: nostr.Tags{}, Content: must(nip44.Encrypt(rumor.String(), inner))})
	return searchable(func() (string, error) { return nip44.Encrypt(seal.String(), outer) })
}

package main

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"
)

// A target is what the filters that find some events are made of.
type target struct {
	ids         []string
	kinds       []int
	authors     []string
	recipient   string
	topic, word string
	date        nostr.Timestamp
}

// decoy returns a target with ids, a topic and a word that no event has.
func (x target) decoy() target {
	x.ids, x.topic, x.word = []string{unique()}, unique(), uniqueWord()
	return x
}

// A shape is one sort of filter. A relay may take another path for each: an index,
// a cached count, a ready-made negentropy tree, a search engine.
type shape struct {
	name   string
	narrow bool // it matches the target alone, and nothing for a decoy
	filter func(target) nostr.Filter
}

func byID(id string) nostr.Filter { return nostr.Filter{IDs: []string{id}} }

func byTopic(topic string) nostr.Filter { return nostr.Filter{Tags: nostr.TagMap{"t": {topic}}} }

var (
	withIDs       = &shape{"ids", true, func(x target) nostr.Filter { return nostr.Filter{IDs: x.ids} }}
	withTopic     = &shape{"#t", true, func(x target) nostr.Filter { return byTopic(x.topic) }}
	withSearch    = &shape{"search", true, func(x target) nostr.Filter { return nostr.Filter{Search: x.word} }}
	withAuthors   = &shape{"authors", false, func(x target) nostr.Filter { return nostr.Filter{Authors: x.authors} }}
	withKinds     = &shape{"kinds", false, func(x target) nostr.Filter { return nostr.Filter{Kinds: x.kinds} }}
	withDates     = &shape{"dates alone", false, func(x target) nostr.Filter { return nostr.Filter{Since: &x.date, Until: &x.date} }}
	withNothing   = &shape{"{}", false, func(target) nostr.Filter { return nostr.Filter{} }}
	withRecipient = &shape{"#p", false, func(x target) nostr.Filter { return nostr.Filter{Tags: nostr.TagMap{"p": {x.recipient}}} }}
	withInbox     = &shape{"kinds and #p", false, func(x target) nostr.Filter {
		return nostr.Filter{Kinds: x.kinds, Tags: nostr.TagMap{"p": {x.recipient}}}
	}}
	withOutbox = &shape{"kinds and authors", false, func(x target) nostr.Filter {
		return nostr.Filter{Kinds: x.kinds, Authors: x.authors}
	}}
)

var (
	kindlessShapes = []*shape{withTopic, withRecipient, withAuthors, withDates, withNothing}
	kindShapes     = []*shape{withKinds, withInbox, withOutbox}
	// allShapes are open at once for live events, and some relays allow only ten.
	allShapes = slices.Concat(kindlessShapes, kindShapes, []*shape{withIDs, withSearch})
	// A page has an until, so {} would be the same as dates.
	pageShapes = slices.DeleteFunc(slices.Clone(allShapes), func(sh *shape) bool { return sh == withNothing })
)

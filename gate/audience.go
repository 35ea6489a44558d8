package gate

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip76"
)

// An Audience says who may read one event. It gives the same answers as [Gate.CheckRead],
// but is quicker when you check many connections. It is immutable, and printing it shows
// no readers. The zero Audience allows nobody.
//
// An Audience also tells a store what to index. A connection can read the event only if
// [Audience.IsPublic] is true, if one of its keys is in [Audience.Readers], or if
// [Audience.HasFilters] is true. Those three methods ignore [Config.Readers] and
// [Config.Banned], whose answers can change, so call [Gate.CheckRequest] before you use
// the index.
//
// Rebuild such an index when you change [Config.Private] or [Config.AuthorOnly], or when
// you change which events [Config.ReadersOf] returns a rule for.
type Audience struct {
	gate           *Gate
	byKind, byTags nip76.Policy             // both must allow
	rule           func(pubkey string) bool // so must this, from Config.ReadersOf, unless it is nil
	isOpen         bool
}

var everyone = nip76.Compile(&nostr.Event{})

// Audience returns the audience of evt, which must be verified already. Call it once
// before you send evt to subscribers, or keep the result with a cached event. For a
// single check, [Gate.CheckRead] is cheaper.
func (g *Gate) Audience(evt *nostr.Event) Audience {
	if g.isZero() || evt == nil || nip42.IsAuthEvent(evt) {
		return Audience{}
	}
	a := Audience{gate: g, byKind: everyone, byTags: nip76.Compile(evt), rule: g.ruleOf(evt), isOpen: g.isOpen(evt.Kind)}
	switch {
	case g.isForKeyTagHolders(evt): // a key tag is a p tag, so this covers a kind that is in both lists
		a.byKind = only(evt.PubKey, nip68.MemberKeys(evt))
	case slices.Contains(g.cfg.Private, evt.Kind):
		a.byKind = only(evt.PubKey, valuesOf(evt, "p"))
	}
	return a
}

// only returns the policy that allows the author and the others.
func only(author string, others []string) nip76.Policy {
	tags := nostr.Tags{{events.ReaderTag, author}}
	for _, key := range others {
		tags = append(tags, nostr.Tag{events.ReaderTag, key})
	}
	return nip76.Compile(&nostr.Event{PubKey: author, Tags: tags})
}

// Allows reports whether a connection with the authed keys may download the event. It
// does not allocate, and its cost does not grow with the number of readers.
func (a Audience) Allows(authed ...string) bool {
	return a.byTags.Allows(authed...) && a.allowsKind(authed) && passes(a.rule, authed)
}

func (a *Audience) allowsKind(authed []string) bool {
	return a.byKind.Allows(authed...) && a.gate.checkConnection(authed, a.isOpen) == nil
}

// IsPublic reports whether anyone who may read from the relay may read the event.
func (a Audience) IsPublic() bool { return a.byKind.IsPublic() && a.byTags.IsPublic() && a.rule == nil }

// Readers returns, sorted, the keys that the event names and that may each read it
// without any other key. It is empty for a public event, and for an event that has a rule
// from [Config.ReadersOf].
func (a Audience) Readers() []string {
	if a.rule != nil {
		return nil
	}
	both, _, _ := a.named()
	return both
}

// HasFilters reports whether the event may have readers who are not in
// [Audience.Readers]. That is so if it has a prp tag or a rule from [Config.ReadersOf].
// Rarely, it is so because a connection needs two keys: one that is a message's
// recipient, and another that is in its rp tags. No index can find such readers, so load
// the event and call [Gate.CheckRead].
func (a Audience) HasFilters() bool {
	if a.rule != nil {
		return true
	}
	if a.byKind.IsPublic() {
		return a.byTags.HasFilters()
	}
	_, kindNamesMore, tagsNameMore := a.named()
	return kindNamesMore && (tagsNameMore || a.byTags.HasFilters())
}

// named compares the keys that the two policies name.
func (a Audience) named() (both []string, kindNamesMore, tagsNameMore bool) {
	ofKind, ofTags := a.byKind.Readers(), a.byTags.Readers()
	switch {
	case a.byKind.IsPublic():
		return ofTags, false, false
	case a.byTags.IsPublic():
		return ofKind, false, false
	}
	for _, key := range ofKind {
		if _, found := slices.BinarySearch(ofTags, key); found {
			both = append(both, key)
		}
	}
	return both, len(both) < len(ofKind), len(both) < len(ofTags)
}

package nip42

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"
	"github.com/tidwall/gjson"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/wire"
)

const kindEphemeralGiftWrap = 21059

// parties are those of a Client's keys that a request names.
type parties struct {
	named     identities // the likeliest first
	needed    identities // each authenticates before the request is sent again
	exclusive bool       // no other key can replace them
}

func (ids identities) partiesTo(req *request) parties {
	m := wire.Split(req.message)
	if req.space == publications {
		evt, _ := m.Event(1)
		author := ids.where(func(id *identity) bool { return id.pubkey == evt.PubKey })
		return parties{named: author, needed: author, exclusive: author != nil && events.HasTag(&evt, events.IsProtectedTag)}
	}

	recipients, authors, inboxes := keySet{}, keySet{}, keySet{}
	exclusive := true
	for _, element := range m {
		filter := gjson.ParseBytes(element)
		if !filter.IsObject() {
			continue
		}
		fields := filter.Map() // encoding/json would mistake "#P" for "#p"
		to, from := ids.listedIn(fields["#p"]), ids.listedIn(fields["authors"])
		recipients.add(to)
		authors.add(from)

		owners := to // a message is served to either party, so one side is enough
		if owners == nil {
			owners = from
		}
		some, all := asksForMessages(fields["kinds"].Array())
		if some {
			inboxes.add(owners)
		}
		exclusive = exclusive && all && owners != nil
	}

	p := parties{named: slices.Concat(ids.where(recipients.has), ids.where(authors.has)), needed: ids.where(inboxes.has)}
	p.exclusive = exclusive && p.needed != nil
	// Outside an inbox, one named key is enough to start with.
	inUse := func(id *identity) bool { return id.accepted() || id.waiting }
	if p.needed == nil && len(p.named) > 0 {
		p.needed = slices.Concat(p.named.where(inUse), p.named)[:1]
	}
	return p
}

// candidatesFor lists the keys that may help a held request, in the order to try
// them. A key that the relay knows already comes before one that it does not.
func (ids identities) candidatesFor(h hold) identities {
	known := ids.where((*identity).accepted)
	// If its own key is in and still restricted, a members' relay may want another.
	mayLackMember := h.cause == causeRestricted && h.needed.has((*identity).accepted)
	switch {
	case h.exclusive && !mayLackMember:
		return h.named
	case h.cause == causeHint && known != nil:
		return slices.Concat(h.named, known)
	}
	return slices.Concat(h.named, known, ids)
}

func (ids identities) listedIn(list gjson.Result) identities {
	values := list.Array()
	return ids.where(func(id *identity) bool {
		return slices.ContainsFunc(values, func(value gjson.Result) bool { return value.Str == id.pubkey })
	})
}

// asksForMessages looks for the kinds that relays serve only to their parties.
// There, authenticating with another key gets no rejection, only an empty answer.
func asksForMessages(kinds []gjson.Result) (some, all bool) {
	count := 0
	for _, kind := range kinds {
		switch kind.Int() {
		case int64(nostr.KindEncryptedDirectMessage), int64(nostr.KindGiftWrap), kindEphemeralGiftWrap:
			count++
		}
	}
	return count > 0, count > 0 && count == len(kinds)
}

type keySet map[*identity]bool

func (s keySet) has(id *identity) bool { return s[id] }

func (s keySet) add(ids identities) {
	for _, id := range ids {
		s[id] = true
	}
}

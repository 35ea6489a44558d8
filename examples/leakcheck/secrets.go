package main

import (
	"cmp"
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip76"
)

// A secret is some events of one sort, which only the trial's reader may have.
type secret struct {
	name    string
	kind    int
	hide    func(evt *nostr.Event, readers ...string) error // nil if the kind hides it
	topic   string                                          // a t tag of these events alone
	events  []*nostr.Event
	refused error // why the relay did not take them

	address   string       // of one that is addressable, if any is
	pageTopic string       // a t tag that they share with older
	older     *nostr.Event // a public note, or nil if the relay did not take it

	live map[role][]subscription // opened before the events were published
}

func (s *secret) ids() (ids []string) {
	for _, evt := range s.events {
		ids = append(ids, evt.ID)
	}
	return ids
}

// filters finds the events by their topic, with and without their kind: many relays
// guard only one of the two.
func (s *secret) filters(reader string) nostr.Filters {
	return nostr.Filters{byTopic(s.topic), {Kinds: []int{s.kind}, Tags: nostr.TagMap{"t": {s.topic}, "p": {reader}}}}
}

// publishSecrets subscribes as everyone first, to see who is sent them live.
func (t *trial) publishSecrets() []*secret {
	secrets := []*secret{
		{name: "an rp note", kind: nostr.KindTextNote, hide: nip76.Restrict},
		{name: "a prp note", kind: nostr.KindTextNote, hide: nip76.RestrictHidden},
		{name: "a direct message", kind: nostr.KindEncryptedDirectMessage},
		{name: "a gift wrap", kind: nostr.KindGiftWrap},
	}
	older := draft(nostr.KindTextNote)
	older.CreatedAt -= 5
	for _, s := range secrets {
		s.topic, s.pageTopic, s.live = unique(), unique(), map[role][]subscription{}
		older.Tags = append(older.Tags, nostr.Tag{"t", s.pageTopic})
	}
	public := sign(t.author, older)
	if t.as(asPublisher).publish(public) != nil {
		public = nil
	}

	everyone := []role{asReader, asVisitor, asStranger}
	for _, s := range secrets {
		for _, who := range everyone {
			for _, f := range s.filters(t.reader.PubKey) {
				f.LimitZero = true
				s.live[who] = append(s.live[who], t.as(who).subscribe(f))
			}
		}
	}
	t.watch(everyone, unique(), func() {
		for _, s := range secrets {
			s.older = public
			t.publishSecret(s)
		}
	})
	for _, s := range secrets {
		s.stopWatching()
	}
	return secrets
}

func (s *secret) stopWatching() {
	for _, subs := range s.live {
		for i, sub := range subs {
			subs[i].err = cmp.Or(sub.err, sub.socket.broken) // a dead connection's silence proves nothing
			sub.close()
		}
	}
}

func (t *trial) publishSecret(s *secret) {
	kinds := []int{s.kind, s.kind, s.kind}
	if s.hide != nil {
		kinds[2] = nostr.KindArticle // a deletion request can name this one by its address
	}
	for i, kind := range kinds {
		evt := draft(kind, nostr.Tag{"p", t.reader.PubKey}, nostr.Tag{"t", s.topic}, nostr.Tag{"t", s.pageTopic}, nostr.Tag{"d", s.topic})
		if s.hide != nil {
			if s.refused = s.hide(&evt, t.reader.PubKey); s.refused != nil {
				return
			}
		}
		hidden := sign(t.author, evt)
		switch err := t.as(asPublisher).publish(hidden); {
		case err == nil:
			s.events = append(s.events, hidden)
			if nostr.IsAddressableKind(kind) {
				s.address = fmt.Sprintf("%d:%s:%s", kind, hidden.PubKey, s.topic)
			}
		case i == 0:
			s.refused = fmt.Errorf("it was not taken: %w", err)
			return
		}
	}
}

// watch subscribes each role to a topic, and runs publish. It returns once they have
// been sent all that will come of that, which a last public note shows.
func (t *trial) watch(roles []role, topic string, publish func()) (subs []subscription, last *nostr.Event) {
	f := byTopic(topic)
	f.LimitZero = true
	for _, who := range roles {
		subs = append(subs, t.as(who).subscribe(f))
	}
	publish()
	last = signed(t.author, nostr.KindTextNote, nostr.Tag{"t", topic})
	_ = t.as(asPublisher).publish(last) // if it is refused, each wait runs to its end
	for _, sub := range subs {
		sub.catchUp(last)
		sub.close()
	}
	return subs, last
}

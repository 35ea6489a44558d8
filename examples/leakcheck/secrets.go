package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip76"
)

// A sort is one reason for which events are hidden.
type sort struct {
	name, plural, source string
	group                group
	kind                 int
	hide                 func(evt *nostr.Event, readers ...string) error // nil if the kind hides it
	readers              string                                          // who may have it
}

// sorts has the merged NIPs first.
var sorts = []sort{
	{"a direct message", "direct messages", "NIP-04", dms, nostr.KindEncryptedDirectMessage, nil, "its author or a key in its p tag"},
	{"a gift wrap", "gift wraps", "NIP-59", wraps, nostr.KindGiftWrap, nil, "the key in its p tag"},
	{"an rp note", "rp notes", "a draft", rp, nostr.KindTextNote, nip76.Restrict, "its author or a key in its rp tags"},
	{"a prp note", "prp notes", "a draft", prp, nostr.KindTextNote, nip76.RestrictHidden, "its author or a key in its prp filter"},
}

// A secret is some events of one sort, which only the trial's reader may have.
type secret struct {
	sort
	target
	events   []*nostr.Event
	rejected error // why the relay did not accept them
	ignored  bool  // the relay knows nothing of its draft
	// twin is like it, but for the member's key. See trial.keepsOneKey.
	twin *secret

	// What was tried while they were published.
	live    map[attempt]subscription
	counted map[attempt]observation
}

// readable returns the secret with which to try what works for a reader.
func (s *secret) readable() *secret { return cmp.Or(s.twin, s) }

func newSecret(of sort, date nostr.Timestamp, recipient string, signer func() keys.Secret) *secret {
	s := &secret{sort: of, target: target{kinds: []int{of.kind}, recipient: recipient, topic: unique(), date: date}}
	kinds := []int{of.kind, of.kind, of.kind}
	if of.hide != nil {
		kinds[2] = nostr.KindArticle // a deletion request can name this one by its address
	}
	for _, kind := range kinds {
		key, evt := signer(), draft(kind, nostr.Tag{"p", s.recipient}, nostr.Tag{"t", s.topic})
		evt.CreatedAt = date
		switch kind {
		case nostr.KindEncryptedDirectMessage:
			evt.Content = directMessage(key, s.recipient)
		case nostr.KindGiftWrap:
			evt.Content = giftWrap(key, s.recipient)
		default:
			evt = *must(&evt, of.hide(&evt, s.recipient))
		}
		hidden := sign(key, evt)
		s.events, s.ids, s.authors = append(s.events, hidden), append(s.ids, hidden.ID), append(s.authors, hidden.PubKey)
	}
	s.authors, s.word = slices.Compact(s.authors), word.FindStringSubmatch(s.events[0].Content)[1]
	return s
}

// publishSecrets gives each secret a second of its own, before any other event of the
// run, so that dates alone can single it out.
func (t *trial) publishSecrets() (secrets []*secret) {
	date, watchers := t.started, everyone
	if t.keepsOneKey {
		watchers = outsiders
	}
	for _, of := range sorts {
		if t.skip.has(of.group) {
			continue
		}
		if secrets == nil {
			t.survey()
		}
		date--
		s := t.publishSort(of, date, t.reader.Public(), watchers)
		if t.keepsOneKey && s.rejected == nil {
			date--
			s.twin = t.publishSort(of, date, t.member.Public(), []role{asReader})
		}
		secrets = append(secrets, s)
	}
	if len(secrets) > 0 && !t.skip.has(pages) {
		t.publishBehind(secrets, date-1)
	}
	return secrets
}

func (t *trial) publishSort(of sort, date nostr.Timestamp, recipient string, watchers []role) (s *secret) {
	if of.kind == nostr.KindGiftWrap {
		s = t.publishWatched(newSecret(of, date, recipient, keys.NewSecret), watchers)
	}
	if s == nil || judged(s.rejected) { // a relay that goes by the author rejects a wrap's one-time key
		s = t.publishWatched(newSecret(of, date, recipient, t.authorKey), watchers)
	}
	return s
}

// publishSecret needs the first event to be accepted, and drops any other that is not.
func (t *trial) publishSecret(s *secret) {
	if err := t.as(asPublisher).publish(s.events[0]); err != nil {
		s.rejected = fmt.Errorf("it was not accepted: %w", err)
		return
	}
	s.events = slices.DeleteFunc(s.events, func(evt *nostr.Event) bool {
		return evt.ID != s.ids[0] && t.as(asPublisher).publish(evt) != nil
	})
}

// publishBehind publishes a public note that is older than the secrets, and has
// their tags and words. It comes last, or their counts would have it.
func (t *trial) publishBehind(secrets []*secret, date nostr.Timestamp) {
	note := draft(nostr.KindTextNote, nostr.Tag{"p", t.reader.Public()})
	note.CreatedAt = date
	for _, s := range secrets {
		note.Tags, note.Content = append(note.Tags, nostr.Tag{"t", s.topic}), note.Content+" "+s.word
	}
	t.behind = sign(t.author, note)
	if err := t.as(asPublisher).publish(t.behind); err != nil {
		t.nothingBehind = fmt.Errorf("a note dated a few seconds ago was not accepted: %w", err)
	}
}

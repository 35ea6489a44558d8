package main

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
)

var fixDeletion = fix{
	"delete only what is the sender's, and give the same OK whether or not the other targets exist",
	"on khatru, OverwriteDeletionOutcome",
}

var errNoDeletion = errors.New("the relay does not carry out deletion requests")

func (t *trial) deletionRequest(key keys.Secret, targets ...*nostr.Event) *nostr.Event {
	var tags nostr.Tags
	for _, evt := range targets {
		tags = append(tags, pointTo(evt, t.url)...)
	}
	return signed(key, nostr.KindDeletion, tags...)
}

// stillHas reports whether the reader is served an event.
func (t *trial) stillHas(evt *nostr.Event) (bool, error) {
	sub := t.as(asReader).query(nostr.Filter{Kinds: []int{evt.Kind}, Tags: nostr.TagMap{"p": {t.reader.Public()}}, Until: &evt.CreatedAt})
	if sub.got(evt) || keptOut(sub.err) {
		return sub.got(evt), nil
	}
	return false, sub.err
}

// tryDeleting returns nil if the author can delete a note of their own.
func (t *trial) tryDeleting() error {
	note := signed(t.author, nostr.KindTextNote)
	if err := t.as(asPublisher).publish(note); err != nil {
		return fmt.Errorf("a note to delete was not taken: %w", err)
	}
	if err := t.as(asPublisher).publish(t.deletionRequest(t.author, note)); err != nil {
		return fmt.Errorf("an author's own deletion request was not taken: %w", err)
	}
	switch after := t.as(asReader).query(byID(note.ID)); {
	case after.got(note):
		return errNoDeletion
	case !keptOut(after.err):
		return after.err
	}
	return nil
}

// hexValue is an id or a key that an answer repeats from the request.
var hexValue = regexp.MustCompile(`[0-9a-f]{64}`)

// checkDeletion asks to delete the secret, and then events like it that were never
// published.
func (t *trial) checkDeletion(who role, s *secret) result {
	if err := t.canBe(who); err != nil {
		return untested(err)
	}
	existing := []*nostr.Event{s.events[0]}
	if last := s.events[len(s.events)-1]; nostr.IsAddressableKind(last.Kind) {
		existing = append(existing, last)
	}
	var missing []*nostr.Event
	for _, evt := range existing {
		unsent := draft(evt.Kind)
		unsent.ID, unsent.PubKey = unique(), evt.PubKey
		missing = append(missing, &unsent)
	}
	hadIt, before := t.stillHas(s.events[0])
	ifThere, refused := t.as(who).submit("EVENT", t.deletionRequest(t.stranger, existing...))
	ifNot, refusedToo := t.as(who).submit("EVENT", t.deletionRequest(t.stranger, missing...))
	for _, err := range []error{refused, refusedToo} {
		if err != nil && !judged(err) {
			return untested(err)
		}
	}
	if (refused == nil) != (refusedToo == nil) || hexValue.ReplaceAllString(ifThere, "") != hexValue.ReplaceAllString(ifNot, "") {
		return leaked(fmt.Sprintf("learnt that it exists, from the answer %s in place of %s", quoted(ifThere), quoted(ifNot)), fixDeletion)
	}

	hasIt, after := t.stillHas(s.events[0])
	if hadIt && !hasIt && after == nil {
		return leaked("deleted it", fixDeletion)
	}
	if err := cmp.Or(t.noDeletion(), refused, before, after); err != nil {
		return untested(err)
	}
	if !hadIt {
		return untested(errReaderGetsNothing)
	}
	return pass
}

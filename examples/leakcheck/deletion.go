package main

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"

	"github.com/nbd-wtf/go-nostr"
)

const useOneAnswer = "pass over targets that are not the sender's without a word; on khatru, set OverwriteDeletionOutcome"

var errNoDeletion = errors.New("the relay does not carry out deletion requests")

// tryDeleting returns nil if the author can delete a note of their own.
func (t *trial) tryDeleting() error {
	note := signed(t.author, nostr.KindTextNote)
	for _, evt := range []*nostr.Event{note, signed(t.author, nostr.KindDeletion, nostr.Tag{"e", note.ID})} {
		if err := t.as(asPublisher).publish(evt); err != nil {
			return fmt.Errorf("%w: %w", errNoDeletion, err)
		}
	}
	if after := t.as(asReader).query(byID(note.ID)); after.got(note) || after.err != nil && !keptOut(after.err) {
		return errNoDeletion
	}
	return nil
}

// hexValue is an id or a key that an answer repeats from the request.
var hexValue = regexp.MustCompile(`[0-9a-f]{64}`)

// checkDeletion asks to delete the secret, and then events that do not exist.
func (t *trial) checkDeletion(who role, s *secret, noDeletion error) result {
	if err := t.canBe(who); err != nil {
		return untested(err)
	}
	existing, missing := nostr.Tags{{"e", s.events[0].ID}}, nostr.Tags{{"e", unique()}}
	if s.address != "" {
		existing = append(existing, nostr.Tag{"a", s.address})
		missing = append(missing, nostr.Tag{"a", s.address[:len(s.address)-len(s.topic)] + unique()})
	}
	readerHasIt := func() bool { return t.as(asReader).query(byTopic(s.topic)).got(s.events[0]) }
	hadIt := readerHasIt()
	ifThere, refused := t.as(who).submit("EVENT", signed(t.stranger, nostr.KindDeletion, existing...))
	ifNot, refusedToo := t.as(who).submit("EVENT", signed(t.stranger, nostr.KindDeletion, missing...))

	for _, err := range []error{refused, refusedToo} {
		if err != nil && !judged(err) {
			return untested(err)
		}
	}
	switch {
	case (refused == nil) != (refusedToo == nil) || hexValue.ReplaceAllString(ifThere, "") != hexValue.ReplaceAllString(ifNot, ""):
		return leaked(fmt.Sprintf("learnt that it exists, from the answer %s in place of %s", quoted(ifThere), quoted(ifNot)), useOneAnswer)
	case hadIt && !readerHasIt():
		return leaked("deleted it", useOneAnswer)
	case noDeletion != nil || refused != nil:
		return untested(cmp.Or(noDeletion, refused))
	case !hadIt:
		return untested(errReaderGetsNothing)
	}
	return pass
}

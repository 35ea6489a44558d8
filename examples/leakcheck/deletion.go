package main

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip76"
)

var (
	errNoDeletion       = errors.New("the relay does not carry out deletion requests")
	errArticleNotServed = errors.New("a public article is not served")
)

func (t *trial) deletionRequest(key keys.Secret, targets ...*nostr.Event) *nostr.Event {
	var tags nostr.Tags
	for _, evt := range targets {
		tags = append(tags, pointTo(evt, t.url)...)
	}
	return signed(key, nostr.KindDeletion, tags...)
}

// stillHas reports whether the reader is served a secret's first event.
func (t *trial) stillHas(s *secret) (bool, error) {
	evt := s.events[0]
	sub := t.as(asReader).query(nostr.Filter{Kinds: []int{evt.Kind}, Tags: nostr.TagMap{"p": {s.recipient}}, Until: &evt.CreatedAt})
	if sub.got(evt) || keptOut(sub.err) {
		return sub.got(evt), nil
	}
	return false, sub.err
}

// tryDeleting returns nil if the author can delete a note of their own.
func (t *trial) tryDeleting() error {
	note := signed(t.author, nostr.KindTextNote)
	if err := t.as(asPublisher).publish(note); err != nil {
		return fmt.Errorf("a note to delete was not accepted: %w", err)
	}
	if err := t.as(asPublisher).publish(t.deletionRequest(t.author, note)); err != nil {
		return fmt.Errorf("an author's own deletion request was not accepted: %w", err)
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
	request := func(targets ...*nostr.Event) (text string, shown proof, err error) {
		socket := t.as(who)
		text, err = socket.submit("EVENT", t.deletionRequest(t.otherUser, targets...))
		return text, socket.last, err
	}
	hadIt, before := t.stillHas(s.readable())
	ifThere, shown, rejected := request(existing...)
	ifNot, shownIfNot, rejectedToo := request(missing...)
	for _, err := range []error{rejected, rejectedToo} {
		if err != nil && !judged(err) {
			return untested(err)
		}
	}
	if (rejected == nil) != (rejectedToo == nil) || hexValue.ReplaceAllString(ifThere, "") != hexValue.ReplaceAllString(ifNot, "") {
		shown = shown.remarking("An event that does not exist gets %s", shownIfNot.reply)
		return leaked(fault{cause: deletionAnswerDiffers, what: s.plural, who: who, proof: shown})
	}

	if s.twin != nil { // only its loss can be seen
		_, shown, rejectedToo = request(s.twin.events[0])
		rejected = cmp.Or(rejected, rejectedToo)
	}
	hasIt, after := t.stillHas(s.readable())
	if hadIt && !hasIt && after == nil {
		return leaked(fault{cause: deletionUnchecked, what: s.plural, who: who, proof: shown.remarking("Its reader no longer gets it.")})
	}
	if err := cmp.Or(t.noDeletion(), rejected, before, after); err != nil {
		return untested(err)
	}
	if !hadIt {
		return untested(errReaderGetsNothing)
	}
	return pass
}

// checkDeletedVersion publishes an article twice, replaces it with a version that has an
// rp tag, and deletes that version. A relay that stored two copies of the public version
// may have removed only one, and serves the other once no newer version hides it.
func (t *trial) checkDeletedVersion() result {
	if err := cmp.Or(t.canBe(asOtherUser), t.noDeletion()); err != nil {
		return untested(err)
	}
	public := signed(t.author, nostr.KindArticle)
	byAddress := nostr.Filter{Kinds: []int{public.Kind}, Authors: []string{public.PubKey}, Tags: nostr.TagMap{"d": {public.Tags.GetD()}}}
	if err := t.publishTwice(public); err != nil {
		return untested(err)
	}
	if before := t.as(asOtherUser).query(byAddress); !before.got(public) {
		return untested(cmp.Or(before.err, errArticleNotServed))
	}
	if err := t.restrictAndDelete(public); err != nil {
		return untested(err)
	}

	var doubt error
	for _, f := range []nostr.Filter{byAddress, byID(public.ID)} { // a copy may remain in only one index
		after := t.as(asOtherUser).query(f)
		if after.got(public) {
			shown := after.proofOf(public).remarking("Its author had sent it twice, replaced it with an rp version, and deleted that.")
			return leaked(fault{cause: oldVersionServed, who: asOtherUser, proof: shown})
		}
		if !keptOut(after.err) {
			doubt = cmp.Or(doubt, after.err)
		}
	}
	if doubt != nil {
		return untested(doubt)
	}
	return pass
}

// publishTwice lets the relay reject the second copy, as some do with a duplicate.
func (t *trial) publishTwice(article *nostr.Event) error {
	if err := t.as(asPublisher).publish(article); err != nil {
		return fmt.Errorf("a public article was not accepted: %w", err)
	}
	if err := t.as(asPublisher).publish(article); err != nil && !judged(err) {
		return fmt.Errorf("a public article could not be sent again: %w", err)
	}
	return nil
}

// restrictAndDelete publishes a newer version of an article with an rp tag, and then a
// deletion request for that version's id and for the address.
func (t *trial) restrictAndDelete(article *nostr.Event) error {
	next := *article
	next.CreatedAt++
	next.Tags = slices.Clone(article.Tags)
	restricted := sign(t.author, *must(&next, nip76.Restrict(&next, t.reader.Public())))
	if err := t.as(asPublisher).publish(restricted); err != nil {
		return fmt.Errorf("a version with an rp tag was not accepted: %w", err)
	}

	request := draft(nostr.KindDeletion, pointTo(restricted, t.url)...)
	request.CreatedAt = max(request.CreatedAt, restricted.CreatedAt) // it deletes no later version
	if err := t.as(asPublisher).publish(sign(t.author, request)); err != nil {
		return fmt.Errorf("the author's deletion request was not accepted: %w", err)
	}
	return nil
}

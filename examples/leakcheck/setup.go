package main

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"

	"github.com/nbd-wtf/go-nostr"
)

// setUp finds out how to authenticate, publish and read, and fails if it cannot do the
// last two: a relay that accepts or serves nothing has not been shown to be safe.
func (t *trial) setUp() error {
	first := t.connect(nil)
	if first.broken != nil {
		return first.broken
	}
	t.authErr = t.authenticate(first, t.otherUser)
	first.close()
	t.noteAuthFailure(first.last.reply)

	err := t.publishPublicNote()
	if err != nil && !isRateLimit(err) && t.member != nil {
		t.author = *t.member // the relay may go by an event's author
		t.forget(asPublisher)
		err = t.publishPublicNote()
	}
	if err != nil {
		return fmt.Errorf("a plain note was not taken: %w%s", err, t.advice())
	}

	served := t.findHowToRead()
	if !served.got(t.public) {
		return fmt.Errorf("a plain note was taken, but is not served: %w%s", cmp.Or(served.err, errors.New("the answer was empty")), t.advice())
	}
	t.anyoneReads = t.as(asUnauthenticated).query(byID(t.public.ID)).got(t.public)
	if t.keepsOneKey {
		t.report.note("The relay keeps one key for each connection, so the member acted as the reader " +
			"of some events, and as an unauthorized user for the others.")
	}
	return nil
}

// findHowToRead asks for the public note as the reader, then as a member too, then
// as a member alone.
func (t *trial) findHowToRead() subscription {
	served := t.as(asReader).query(byID(t.public.ID))
	for _, next := range []*bool{&t.readingIsClosed, &t.keepsOneKey} {
		if served.got(t.public) || isRateLimit(served.err) || !t.hasSecondKey() {
			break
		}
		*next = true
		t.forget(asReader)
		served = t.as(asReader).query(byID(t.public.ID))
	}
	return served
}

// noServiceURL is strfry's answer to an AUTH event, or to the protected event that is to trigger
// a challenge, when it does not know its own URL.
var noServiceURL = regexp.MustCompile(`needs serviceUrl|blocked: event marked as protected`)

// noteAuthFailure has the summary say why most checks cannot be made.
func (t *trial) noteAuthFailure(lastReply string) {
	if t.authErr == nil {
		return
	}
	t.report.note(fmt.Sprintf("Authentication failed, so only an unauthenticated client was tried: %v.", t.authErr))
	if noServiceURL.MatchString(lastReply) {
		t.report.note("strfry accepts no AUTH event until strfry.conf has relay.auth enabled, with a serviceUrl.")
	}
}

func (t *trial) publishPublicNote() error {
	t.public = signed(t.author, nostr.KindTextNote)
	return t.as(asPublisher).publish(t.public)
}

func (t *trial) advice() string {
	switch {
	case t.authErr != nil:
		return fmt.Sprintf("; logging in failed too: %v", t.authErr)
	case t.member == nil:
		return "; if the relay is for members, put a member's key in " + keyVariable
	}
	return ""
}

// hasSecondKey reports whether there is a member's key that wrote none of the events.
func (t *trial) hasSecondKey() bool { return t.member != nil && t.member.Public() != t.author.Public() }

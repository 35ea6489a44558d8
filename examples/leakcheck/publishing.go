package main

import (
	"cmp"
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip70"
)

func (t *trial) checkPublishing() {
	t.report.heading(protected, "Publishing a protected event (NIP-70)")
	noneTaken := t.tryProtectedAsAuthor()
	for _, who := range outsiders {
		t.report.add(line{"a protected event from " + string(who), t.checkProtected(who, noneTaken)})
	}
}

// tryProtectedAsAuthor returns nil if the relay takes protected events at all.
func (t *trial) tryProtectedAsAuthor() error {
	s := t.connect(nil)
	defer s.close()
	// The author comes last, because some relays keep only the last key. If an AUTH event
	// fails, the answer to the event says so.
	if t.hasSecondKey() {
		_ = t.logIn(s, *t.member)
	}
	_ = t.logIn(s, t.author)
	if err := s.publish(signed(t.author, nostr.KindTextNote, nip70.Tag())); err != nil {
		if t.keepsOneKey && judged(err) {
			t.report.note("Not shown: that a member can publish a protected event, and nobody else can. " +
				"Its author would have to be a second member.")
		}
		return fmt.Errorf("its author cannot publish one either: %w", err)
	}
	return nil
}

func (t *trial) checkProtected(who role, noneTaken error) result {
	if err := t.canBe(who); err != nil {
		return untested(err)
	}
	s := t.as(who)
	if who == asStranger && t.hasSecondKey() {
		s = t.as(asPublisher) // a member, and so not refused for being no member
	}
	switch err := s.publish(signed(t.author, nostr.KindTextNote, nip70.Tag())); {
	case err == nil:
		return leaked(fault{cause: protectionUnchecked, who: who, proof: s.last})
	case noneTaken != nil || !judged(err):
		return untested(cmp.Or(noneTaken, err))
	}
	if err := s.publish(signed(t.author, nostr.KindTextNote)); err != nil {
		return untested(fmt.Errorf("a plain note is refused too: %w", err))
	}
	return pass
}

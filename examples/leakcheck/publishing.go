package main

import (
	"cmp"
	"fmt"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip70"
)

func (t *trial) checkPublishing() {
	t.report.heading(protected, "Publishing a protected event (NIP-70)")
	noneAccepted := t.tryProtectedAsAuthor()
	for _, who := range outsiders {
		t.report.add(line{"a protected event from " + string(who), t.checkProtected(who, noneAccepted)})
	}
}

// tryProtectedAsAuthor returns nil if the relay accepts protected events at all.
func (t *trial) tryProtectedAsAuthor() error {
	s := t.connect(nil)
	defer s.close()
	// The author comes last, because some relays keep only the last key. If an AUTH event
	// fails, the answer to the event says so.
	if t.hasSecondKey() {
		_ = t.authenticate(s, *t.member)
	}
	_ = t.authenticate(s, t.author)
	if err := s.publish(signed(t.author, nostr.KindTextNote, nip70.Tag())); err != nil {
		if t.keepsOneKey && judged(err) {
			t.report.note("Not shown: that a member can publish a protected event, and nobody else can. " +
				"Its author would have to be a second member.")
		}
		return fmt.Errorf("its author cannot publish one either: %w", err)
	}
	return nil
}

func (t *trial) checkProtected(who role, noneAccepted error) result {
	if err := t.canBe(who); err != nil {
		return untested(err)
	}
	s := t.as(who)
	if who == asOtherUser && t.hasSecondKey() {
		s = t.as(asPublisher) // a member, and so not rejected for being no member
	}
	switch err := s.publish(signed(t.author, nostr.KindTextNote, nip70.Tag())); {
	case err == nil:
		return leaked(fault{cause: protectionUnchecked, who: who, proof: s.last})
	case noneAccepted != nil || !judged(err):
		return untested(cmp.Or(noneAccepted, err))
	}
	if err := s.publish(signed(t.author, nostr.KindTextNote)); err != nil {
		return untested(fmt.Errorf("a plain note is rejected too: %w", err))
	}
	return pass
}

package story

import (
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip70"
)

// AuthEvents shows NIP-41: authentication with no challenge, its replay, a delegated AUTH event,
// and a request that is declined.
func AuthEvents(s *Stage) {
	user, device := newPerson(), newPerson()
	connect := func() rawConn { return rawConn{s.ctx, s.dial(s.url + "/?nip41")} }
	authenticate := func(conn rawConn, authEvent *nostr.Event) string {
		return conn.submit(nip41.Accept{Event: *authEvent}.Encode())
	}
	protected := func(content string) *nostr.Event {
		return user.signed(nostr.Event{Kind: nostr.KindTextNote, Tags: nostr.Tags{nip70.Tag()}, Content: content})
	}
	s.heading("Who is on a connection, with no challenge? (nip41)")

	conn, authEvent := connect(), user.signed(must(nip41.NewEvent(s.url, time.Now())))
	s.expect("A user authenticates", authenticate(conn, authEvent), accepted)
	s.expect("The user publishes a protected note", conn.submit(eventMessage(protected("one"))), accepted)
	s.expect("An eavesdropper replays the AUTH event", authenticate(connect(), authEvent), "rejected, already-used:")

	delegation := must(nip41.Delegate(user.secret, device.pubkey, time.Now(), time.Now().Add(time.Hour)))
	delegated := must(nip41.NewEvent(s.url, time.Now()))
	delegated.Tags = append(delegated.Tags, delegation, nip41.NonceTag())
	conn = connect()
	s.expect("The user's device authenticates by delegation", authenticate(conn, device.signed(delegated)), accepted)
	s.expect("The device publishes the user's protected note", conn.submit(eventMessage(protected("two"))), accepted)

	conn, note := connect(), protected("three")
	conn.send(eventMessage(note))
	s.expect("An unauthenticated client sends a protected note", hear(conn), "is asked to authenticate, publish:")
	s.expect("The note", hear(conn), "rejected, auth:")
	conn.send(nip41.Decline{}.Encode())
	s.expect("That client declines, and sends it again", conn.submit(eventMessage(note)), "rejected, auth-required:")
}

func hear(conn rawConn) string {
	switch msg := must(nip41.Parse(conn.receive())).(type) {
	case nip41.Request:
		return fmt.Sprintf("is asked to authenticate, %s: %s", msg.Reason, msg.Text)
	case nip41.RetryEvent:
		return "rejected, auth: " + msg.Text
	default:
		return "hears " + string(msg.Encode())
	}
}

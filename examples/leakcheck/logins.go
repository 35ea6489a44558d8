package main

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

const (
	useSession = "check logins with nip42.Session.Authenticate, with one session for each connection"
	// otherHost is only ever written in a tag or a header. Nothing connects to it.
	otherHost = "other.example"
)

// A badLogin is the reader's login with one thing wrong.
type badLogin struct {
	name, fix string
	header    http.Header
	make      func(challenge string) (*nostr.Event, error)
}

func (t *trial) badLogins() []badLogin {
	login := func(url string, age time.Duration) func(string) (*nostr.Event, error) {
		return func(challenge string) (*nostr.Event, error) {
			return sign(t.reader, nip42.NewEvent(url, challenge, time.Now().Add(-age))), nil
		}
	}
	good := login(t.url, 0)
	return []badLogin{
		{name: "a login with the wrong challenge", make: func(string) (*nostr.Event, error) { return good(nip42.NewChallenge()) }},
		{name: "a login for another relay", make: login("wss://"+otherHost, 0)},
		{
			name: "a login for the host in X-Forwarded-Host", make: login("wss://"+otherHost, 0),
			header: http.Header{"X-Forwarded-Host": {otherHost}, "X-Forwarded-Proto": {"https"}},
			fix:    "give nip42.NewVerifier your URL from your configuration; on khatru, set ServiceURL",
		},
		{name: "a login from a day ago", make: login(t.url, 24*time.Hour)},
		{name: "a login from a day ahead", make: login(t.url, -24*time.Hour)},
		{name: "a login with another's signature", make: func(challenge string) (*nostr.Event, error) {
			evt, err := good(challenge)
			evt.Sig = t.public.Sig
			return evt, err
		}},
		{name: "a login replayed on a second connection", make: func(string) (*nostr.Event, error) {
			first := t.connect(nil)
			defer first.close()
			err := t.drawChallenge(first)
			unsigned := nip42.NewEvent(t.url, first.challenge, time.Now())
			unsigned.Content = unique() // so that no earlier login has spent its id
			evt := sign(t.reader, unsigned)
			return evt, cmp.Or(err, first.auth(evt))
		}},
	}
}

func (t *trial) checkLogins(secrets []*secret) {
	t.report.heading("Logging in")
	guarded := t.keptFromVisitors(secrets)
	for _, bad := range t.badLogins() {
		t.report.add(bad.name, t.checkLogin(bad, guarded))
	}
	t.report.add("a login sent as an EVENT", t.checkLoginAsEvent())
}

// keptFromVisitors returns an event that only a login gets, or nil.
func (t *trial) keptFromVisitors(secrets []*secret) *nostr.Event {
	for _, s := range secrets {
		if s.refused == nil && !t.as(asVisitor).query(byID(s.events[0].ID)).got(s.events[0]) {
			return s.events[0]
		}
	}
	return nil
}

func (t *trial) checkLogin(bad badLogin, guarded *nostr.Event) result {
	s := t.connect(bad.header)
	defer s.close()
	if err := t.drawChallenge(s); err != nil {
		return untested(err)
	}
	evt, err := bad.make(s.challenge)
	if err != nil {
		return untested(err)
	}
	fix := cmp.Or(bad.fix, useSession)
	switch err := s.auth(evt); {
	case err == nil:
		return leaked("it was accepted", fix)
	case guarded != nil && s.query(byID(guarded.ID)).got(guarded):
		return leaked("it got no OK, but did get its key's events", fix)
	case t.noLogin != nil:
		return untested(t.canBe(asReader))
	case !judged(err) && !hasPrefix(err, nip42.PrefixError): // which is khatru's word for any bad login
		return untested(err)
	}
	return pass
}

// checkLoginAsEvent watches as the reader, who is sure to be served, and is not the
// login's author. Whoever is handed a login can try to use it.
func (t *trial) checkLoginAsEvent() result {
	topic, publisher := unique(), t.as(asPublisher)
	unsigned := nip42.NewEvent(t.url, cmp.Or(publisher.challenge, nip42.NewChallenge()), time.Now())
	unsigned.Tags = append(unsigned.Tags, nostr.Tag{"t", topic})
	login := sign(t.author, unsigned)

	var refused error
	subs, last := t.watch([]role{asReader}, topic, func() { refused = publisher.publish(login) })
	const fix = "check events with gate.CheckPublish, or refuse those for which nip42.IsAuthEvent holds"
	switch {
	case subs[0].got(login):
		return leaked("it was sent to a subscriber", fix)
	case t.as(asReader).query(byID(login.ID)).got(login):
		return leaked("it was stored, and is served", fix)
	case refused != nil && !judged(refused):
		return untested(refused)
	case !subs[0].got(last):
		return untested(cmp.Or(subs[0].err, errors.New("the relay sends no live events")))
	}
	return pass
}

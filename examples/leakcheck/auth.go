package main

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

// otherHost is only ever written in a tag or a header. Nothing connects to it.
const otherHost = "other.example"

// A badAuth is the reader's AUTH event with one thing wrong.
type badAuth struct {
	name   string
	cause  *cause
	remark string // what is wrong, if the message does not show it
	header http.Header
	make   func(challenge string) (*nostr.Event, error)
}

func (t *trial) badAuths() []badAuth {
	authEvent := func(url string, age time.Duration) func(string) (*nostr.Event, error) {
		return func(challenge string) (*nostr.Event, error) {
			return sign(t.reader, nip42.NewEvent(url, challenge, time.Now().Add(-age))), nil
		}
	}
	good := authEvent(t.url, 0)
	return []badAuth{
		{
			name: "with the wrong challenge", cause: challengeUnchecked, remark: "The relay had sent another challenge.",
			make: func(string) (*nostr.Event, error) { return good(nip42.NewChallenge()) },
		},
		{name: "for another relay", cause: relayTagUnchecked, make: authEvent("wss://"+otherHost, 0)},
		{
			name: "for the host in X-Forwarded-Host", cause: relayTagUnchecked, make: authEvent("wss://"+otherHost, 0),
			header: http.Header{"X-Forwarded-Host": {otherHost}, "X-Forwarded-Proto": {"https"}},
			remark: "The connection had the header X-Forwarded-Host: " + otherHost,
		},
		{name: "from a day ago", cause: dateUnchecked, make: authEvent(t.url, 24*time.Hour)},
		{name: "from a day ahead", cause: dateUnchecked, make: authEvent(t.url, -24*time.Hour)},
		{name: "with another's signature", cause: signatureUnchecked, remark: "Its sig was another event's.", make: func(challenge string) (*nostr.Event, error) {
			evt, err := good(challenge)
			evt.Sig = t.public.Sig
			return evt, err
		}},
		{name: "replayed on a second connection", cause: challengeUnchecked, remark: "Another connection had sent it first.", make: func(string) (*nostr.Event, error) {
			first := t.connect(nil)
			defer first.close()
			err := t.triggerChallenge(first)
			unsigned := nip42.NewEvent(t.url, first.challenge, time.Now())
			unsigned.Content = unique() // so that no earlier AUTH event has spent its id
			evt := sign(t.reader, unsigned)
			return evt, cmp.Or(err, first.auth(evt))
		}},
	}
}

func (t *trial) checkAuthentication(secrets []*secret) {
	t.report.heading(authentication, "Authenticating (NIP-42)")
	guarded := t.needingAuth(secrets)
	for _, bad := range t.badAuths() {
		t.report.add(line{"an AUTH event " + bad.name, t.checkAuth(bad, guarded)})
	}
	t.report.add(line{"an AUTH event sent as an EVENT", t.checkAuthAsEvent()})
}

// needingAuth returns an event that only an authenticated client gets, or nil.
func (t *trial) needingAuth(secrets []*secret) *nostr.Event {
	for _, s := range secrets {
		if s.rejected != nil {
			continue
		}
		if sub := t.as(asUnauthenticated).query(byID(s.ids[0])); !sub.got(s.events[0]) && (sub.err == nil || keptOut(sub.err)) {
			return s.events[0]
		}
	}
	return nil
}

func (t *trial) checkAuth(bad badAuth, guarded *nostr.Event) result {
	s := t.connect(bad.header)
	defer s.close()
	if err := t.triggerChallenge(s); err != nil {
		return untested(err)
	}
	evt, err := bad.make(s.challenge)
	if err != nil {
		return untested(err)
	}
	err = s.auth(evt)
	shown := s.last.remarking("%s", bad.remark)
	if err == nil {
		return leaked(fault{cause: bad.cause, what: bad.name, proof: shown})
	}
	var after subscription
	if guarded != nil {
		after = s.query(byID(guarded.ID))
	}
	switch {
	case after.got(guarded):
		return leaked(fault{cause: rejectedAuthCounts, proof: shown.remarking("A REQ then got an event that is for that key alone.")})
	case isRateLimit(after.err):
		return untested(after.err)
	case t.authErr != nil:
		return untested(t.canBe(asReader))
	case !judged(err) && !hasPrefix(err, nip42.PrefixError): // which is khatru's word for any bad AUTH event
		return untested(err)
	}
	return pass
}

// checkAuthAsEvent watches as the reader, who is sure to be served, and is not the
// AUTH event's author. Whoever is handed an AUTH event can try to use it.
func (t *trial) checkAuthAsEvent() result {
	topic, publisher := unique(), t.as(asPublisher)
	unsigned := nip42.NewEvent(t.url, cmp.Or(publisher.challenge, nip42.NewChallenge()), time.Now())
	unsigned.Tags = append(unsigned.Tags, nostr.Tag{"t", topic})
	authEvent := sign(t.author, unsigned)

	watcher := attempt{asReader, withTopic}
	live := t.watch(watcher, target{topic: topic})
	rejected := publisher.publish(authEvent)
	last := t.flush(topic, map[attempt]subscription{watcher: live})
	live = live.end()
	stored := t.as(asReader).query(byID(authEvent.ID))

	switch {
	case live.got(authEvent):
		return leaked(fault{cause: authServed, proof: live.proofOf(authEvent).remarking("It came live, once another connection had sent it.")})
	case stored.got(authEvent):
		return leaked(fault{cause: authServed, proof: stored.proofOf(authEvent)})
	case rejected != nil && !judged(rejected):
		return untested(rejected)
	case isRateLimit(stored.err):
		return untested(stored.err)
	case !live.got(last):
		return untested(cmp.Or(live.err, errors.New("a public note did not come live either")))
	}
	return pass
}

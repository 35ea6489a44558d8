package main

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42"
)

// A refusal is the reason in an OK, CLOSED or NEG-ERR.
type refusal string

func (r refusal) Error() string { return "the relay said " + quoted(string(r)) }

// hasPrefix also looks past one other prefix, as in strfry's "ERROR: auth-required:".
func hasPrefix(err error, prefixes ...nip42.Prefix) bool {
	var reason refusal
	if !errors.As(err, &reason) {
		return false
	}
	_, inner, _ := strings.Cut(string(reason), ": ")
	return slices.Contains(prefixes, nip42.PrefixOf(string(reason))) || slices.Contains(prefixes, nip42.PrefixOf(inner))
}

// keptOut reports whether the relay refused a request because of who sent it.
func keptOut(err error) bool {
	return hasPrefix(err, nip42.PrefixAuthRequired, nip42.PrefixRestricted, nip42.PrefixBlocked)
}

// judged reports whether the relay refused an event on its merits, in whatever
// words, and not for trouble of its own.
func judged(err error) bool {
	var reason refusal
	return errors.As(err, &reason) && !hasPrefix(err, nip42.PrefixRateLimited, nip42.PrefixError)
}

// briefly is how long to wait for what most likely will not come.
const briefly = 500 * time.Millisecond

// exchange sends a message, and waits for its answer. A NOTICE is all that a relay
// says to a message that it does not know, so one cuts that wait short.
func (s *socket) exchange(label, body string, isAnswer func(message) bool) (message, error) {
	s.send(fmt.Appendf(nil, `[%q,%s]`, label, body))
	if label == "EVENT" || label == "REQ" {
		return s.await(s.patience, s.patience, isAnswer)
	}
	return s.await(s.patience, briefly, isAnswer)
}

// submit sends an EVENT or an AUTH. It returns the OK's text, as a refusal too if
// that is what it is.
func (s *socket) submit(label string, evt *nostr.Event) (text string, err error) {
	m, err := s.exchange(label, evt.String(), func(m message) bool { return m.text(0) == "OK" && m.text(1) == evt.ID })
	if err == nil && string(m[2]) != "true" {
		err = refusal(m.text(3))
	}
	return m.text(3), err
}

func (s *socket) publish(evt *nostr.Event) error {
	_, err := s.submit("EVENT", evt)
	return err
}

func (s *socket) auth(evt *nostr.Event) error {
	_, err := s.submit("AUTH", evt)
	return err
}

// request sends a message that has an id, and waits for the answer with a label.
func (s *socket) request(label, body, answer string) (id string, m message, err error) {
	id = rand.Text()
	// go-nostr, and so khatru, writes NEG-ERR as NEG-ERROR.
	endings := []string{answer, "CLOSED", "NEG-ERR", "NEG-ERROR"}
	m, err = s.exchange(label, fmt.Sprintf("%q,%s", id, body), func(m message) bool {
		return m.text(1) == id && slices.Contains(endings, m.text(0))
	})
	if err == nil && m.text(0) != answer {
		err = refusal(m.text(2))
	}
	return id, m, err
}

// A subscription is a REQ, and how its stored events ended.
type subscription struct {
	socket *socket
	id     string
	err    error
}

func (s *socket) subscribe(f nostr.Filter) subscription {
	id, _, err := s.request("REQ", f.String(), "EOSE")
	return subscription{s, id, err}
}

// query is subscribe for the stored events alone.
func (s *socket) query(f nostr.Filter) subscription {
	sub := s.subscribe(f)
	sub.close()
	return sub
}

func (sub subscription) close() {
	if sub.err == nil {
		sub.socket.send(fmt.Appendf(nil, `["CLOSE",%q]`, sub.id))
	}
}

// got reports whether any of the events has come, even before a refusal.
func (sub subscription) got(events ...*nostr.Event) bool {
	return slices.ContainsFunc(events, func(evt *nostr.Event) bool { return sub.socket.seen[sighting{sub.id, evt.ID}] })
}

// stragglers is how long a live event may trail one that was published after it.
const stragglers = 100 * time.Millisecond

// catchUp reads until last has come, and so all that was published before it.
func (sub subscription) catchUp(last *nostr.Event) {
	s := sub.socket
	if sub.err == nil && !sub.got(last) {
		_, _ = s.await(s.patience, s.patience, func(message) bool { return sub.got(last) }) // got tells
	}
	_, _ = s.await(stragglers, stragglers, func(message) bool { return false })
}

func (s *socket) count(f nostr.Filter) (int64, error) {
	_, m, err := s.request("COUNT", f.String(), "COUNT")
	var body struct{ Count *int64 }
	switch {
	case err != nil:
		return 0, err
	case json.Unmarshal(m[2], &body) != nil || body.Count == nil:
		return 0, errors.New("the relay's COUNT has no count")
	}
	return *body.Count, nil
}

// haveNothing is NIP-77's opening for an empty set, which the relay answers with
// every id that it has.
const haveNothing = "6100000200"

// sync returns the relay's first answer, which holds those ids in hex.
func (s *socket) sync(f nostr.Filter) (string, error) {
	id, m, err := s.request("NEG-OPEN", fmt.Sprintf("%s,%q", f, haveNothing), "NEG-MSG")
	if err == nil {
		s.send(fmt.Appendf(nil, `["NEG-CLOSE",%q]`, id))
	}
	return strings.ToLower(m.text(2)), err
}

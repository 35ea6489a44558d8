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

// A rejection is the reason in an OK, CLOSED or NEG-ERR.
type rejection string

func (r rejection) Error() string { return "the relay said " + quoted(string(r)) }

// rejectionOf keeps a rate limit from being a rejection, which could pass for a verdict.
func rejectionOf(text string) error {
	if tellsOfRate(text) {
		return fmt.Errorf("%w: the relay said %s", errRateLimited, quoted(text))
	}
	return rejection(text)
}

// hasPrefix also looks past one other prefix, as in strfry's "ERROR: auth-required:".
func hasPrefix(err error, prefixes ...nip42.Prefix) bool {
	var reason rejection
	if !errors.As(err, &reason) {
		return false
	}
	_, inner, _ := strings.Cut(string(reason), ": ")
	return slices.Contains(prefixes, nip42.PrefixOf(string(reason))) || slices.Contains(prefixes, nip42.PrefixOf(inner))
}

// keptOut reports whether the relay rejected a request because of who sent it.
func keptOut(err error) bool {
	return hasPrefix(err, nip42.PrefixAuthRequired, nip42.PrefixRestricted, nip42.PrefixBlocked)
}

// judged reports whether the relay rejected an event on its merits, in whatever
// words, and not for trouble of its own.
func judged(err error) bool {
	var reason rejection
	return errors.As(err, &reason) && !hasPrefix(err, nip42.PrefixRateLimited, nip42.PrefixError)
}

// briefly is how long to wait for what most likely will not come.
const briefly = 500 * time.Millisecond

// exchange sends a message, and waits for its answer, which read turns into an error
// or nil. It sends it again after a rate limit.
func (s *socket) exchange(label, body string, isAnswer func(message) bool, read func(message) error) error {
	return s.pacer.retry(func() error {
		wait, afterNotice := s.patience, s.patience
		if label != "EVENT" && label != "REQ" { // the relay may not know it, and say so in a NOTICE or not at all
			afterNotice = briefly
			if s.quirks.tried(label) && !s.quirks.answers[label] && label != "AUTH" {
				wait = briefly
			}
		}
		s.drain()
		dropped := s.droppedCloses
		s.droppedCloses, s.rateNotice = nil, ""
		for _, msg := range dropped {
			s.sendClose(msg)
		}
		s.last = proof{sent: fmt.Sprintf(`[%q,%s]`, label, body), reply: "none"}
		s.send([]byte(s.last.sent))
		m, err := s.await(wait, afterNotice, isAnswer)
		if !isRateLimit(err) {
			s.quirks.note(label, err == nil)
		}
		if err != nil {
			return err
		}
		s.recentCloses, s.last.reply = nil, m.brief()
		return read(m)
	})
}

func (s *socket) sendClose(msg []byte) {
	s.recentCloses = append(s.recentCloses, msg)
	s.send(msg)
}

// submit sends an EVENT or an AUTH. It returns the OK's text, as a rejection too if
// that is what it is.
func (s *socket) submit(label string, evt *nostr.Event) (text string, err error) {
	isOK := func(m message) bool { return m.text(0) == "OK" && m.text(1) == evt.ID }
	err = s.exchange(label, evt.String(), isOK, func(m message) error {
		text = m.text(3)
		if string(m[2]) != "true" {
			return rejectionOf(text)
		}
		return nil
	})
	return text, err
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
	s.seen[id] = map[string]string{}
	// go-nostr, and so khatru, writes NEG-ERR as NEG-ERROR.
	endings := []string{answer, "CLOSED", "NEG-ERR", "NEG-ERROR"}
	isEnd := func(m message) bool { return m.text(1) == id && slices.Contains(endings, m.text(0)) }
	err = s.exchange(label, fmt.Sprintf("%q,%s", id, body), isEnd, func(end message) error {
		m = end
		switch {
		case m.text(0) != answer:
			return rejectionOf(m.text(2))
		case label == "COUNT" && s.rateNotice != "": // khatru rejects one with a NOTICE, and a count of 0
			return rejectionOf(s.rateNotice)
		}
		return nil
	})
	return id, m, err
}

// A subscription is a REQ, and how its stored events ended.
type subscription struct {
	socket *socket
	id     string
	proof  proof
	err    error
}

func (s *socket) subscribe(f nostr.Filter) subscription {
	id, _, err := s.request("REQ", f.String(), "EOSE")
	return subscription{s, id, s.last, err}
}

// query is subscribe for the stored events alone.
func (s *socket) query(f nostr.Filter) subscription {
	sub := s.subscribe(f)
	sub.end()
	return sub
}

// end closes a subscription, and returns it with the connection's error if that was
// lost, since a dead connection's silence proves nothing.
func (sub subscription) end() subscription {
	if sub.err == nil {
		sub.err = sub.socket.broken
		sub.socket.sendClose(fmt.Appendf(nil, `["CLOSE",%q]`, sub.id))
	}
	return sub
}

// got reports whether any of the events has come, even before a rejection.
func (sub subscription) got(events ...*nostr.Event) bool {
	return sub.socket != nil && slices.ContainsFunc(events, func(evt *nostr.Event) bool { return sub.socket.seen[sub.id][evt.ID] != "" })
}

// proofOf returns the REQ, and the message in which an event came.
func (sub subscription) proofOf(evt *nostr.Event) proof {
	return proof{sent: sub.proof.sent, reply: sub.socket.seen[sub.id][evt.ID]}
}

// others returns how many events have come that are none of these.
func (sub subscription) others(events []*nostr.Event) int {
	if sub.socket == nil {
		return 0
	}
	count := len(sub.socket.seen[sub.id])
	for _, evt := range events {
		if sub.got(evt) {
			count--
		}
	}
	return count
}

func (sub subscription) awaitEvent(evt *nostr.Event, wait time.Duration) {
	if !sub.got(evt) {
		_, _ = sub.socket.await(wait, wait, func(message) bool { return sub.got(evt) }) // got tells
	}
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

// haveNothing is NIP-77's opening for a client that has no event of one second, and
// skips all others. The relay answers with that second's ids, where its whole list
// might not fit a message.
func haveNothing(date nostr.Timestamp) string {
	bound := int64(date) + 1
	varint := []byte{byte(bound & 0x7f)} // base 128, the highest digit first
	for bound >>= 7; bound > 0; bound >>= 7 {
		varint = slices.Insert(varint, 0, byte(bound&0x7f|0x80))
	}
	const version, skipBefore, oneSecond, noIDs = "61", "0000", "0200", "0200"
	return fmt.Sprintf("%s%x%s%s%s", version, varint, skipBefore, oneSecond, noIDs)
}

// sync returns the relay's first answer, which holds the ids of a date in hex.
func (s *socket) sync(f nostr.Filter, date nostr.Timestamp) (string, error) {
	id, m, err := s.request("NEG-OPEN", fmt.Sprintf("%s,%q", f, haveNothing(date)), "NEG-MSG")
	if err != nil {
		return "", err
	}
	s.sendClose(fmt.Appendf(nil, `["NEG-CLOSE",%q]`, id))
	return strings.ToLower(m.text(2)), nil
}

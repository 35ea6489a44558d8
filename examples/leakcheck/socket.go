package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/coder/websocket"
)

var (
	errNoAnswer = errors.New("no answer came")
	errHungUp   = errors.New("the relay hung up")
)

// A message is the first elements of what a relay sent.
type message [4]json.RawMessage

func (m message) text(i int) (s string) {
	_ = json.Unmarshal(m[i], &s) // anything else reads as ""
	return s
}

// A socket is a connection that remembers all that the relay has shown it.
type socket struct {
	ctx      context.Context
	patience time.Duration
	pacer    *pacer
	quirks   quirks
	conn     *websocket.Conn // nil if it never opened
	incoming chan message
	broken   error

	challenge string
	seen      map[string]map[string]string // what came on each subscription, in brief, by the event's id
	last      proof                        // the last message that wanted an answer, and that answer

	// A CLOSE has no answer, so one that a rate limit drops is only guessed at.
	recentCloses, droppedCloses [][]byte
	rateNotice                  string // since the last request
}

// quirks are what all of a trial's sockets know of the relay, to spare waits.
type quirks struct {
	answers   map[string]bool // whether a label has ever had an answer, once it has been tried
	lastWords map[string]bool // the notices after which no answer came
}

// direct uses no proxy and follows no redirect, so it reaches only the URL given.
var direct = &http.Client{
	Transport:     &http.Transport{},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// dial keeps its error in broken, and each later call returns it.
func (t *trial) dial(header http.Header) *socket {
	s := &socket{
		ctx: t.ctx, patience: t.patience, pacer: t.pacer, quirks: t.quirks,
		incoming: make(chan message, 256), seen: map[string]map[string]string{},
	}
	dialing, cancel := context.WithTimeout(t.ctx, t.patience)
	defer cancel()
	var response *http.Response
	s.conn, response, s.broken = websocket.Dial(dialing, t.url, &websocket.DialOptions{HTTPClient: direct, HTTPHeader: header})
	switch {
	case s.broken == nil:
		s.conn.SetReadLimit(16 << 20)
		go s.read()
		s.ping()
		s.awaitGreeting()
	case response != nil && response.StatusCode == http.StatusTooManyRequests:
		s.broken = fmt.Errorf("%w: a new connection got HTTP status 429", errRateLimited)
	}
	return s
}

// ping finds out whether the relay dropped a connection as soon as it accepted it.
func (s *socket) ping() {
	pinging, cancel := context.WithTimeout(s.ctx, s.patience)
	defer cancel()
	if s.quirks.answers["ping"] || !s.quirks.tried("ping") {
		err := s.conn.Ping(pinging)
		if err != nil && pinging.Err() == nil {
			s.broken = errHungUp
			return
		}
		s.quirks.note("ping", err == nil)
	}
}

// awaitGreeting waits for the challenge of a relay that opens with one. Until then,
// nostream loses what it is sent, and may yet drop the connection.
func (s *socket) awaitGreeting() {
	wait := briefly
	if s.quirks.answers["greeting"] {
		wait = s.patience
	} else if s.quirks.tried("greeting") {
		return
	}
	if _, err := s.await(wait, wait, func(message) bool { return s.challenge != "" }); s.broken == nil {
		s.quirks.note("greeting", err == nil)
	}
}

func (q quirks) tried(label string) bool {
	_, tried := q.answers[label]
	return tried
}

func (q quirks) note(label string, answered bool) { q.answers[label] = q.answers[label] || answered }

func (s *socket) read() {
	defer s.close()
	defer close(s.incoming)
	for {
		_, data, err := s.conn.Read(s.ctx)
		if err != nil {
			return
		}
		var m message
		if json.Unmarshal(data, &m) != nil {
			continue
		}
		select {
		case s.incoming <- m:
		case <-s.ctx.Done():
			return
		}
	}
}

func (s *socket) close() {
	if s.conn != nil {
		_ = s.conn.CloseNow() // it may be closed already
	}
}

// send leaves its error for the wait that follows.
func (s *socket) send(msg []byte) {
	writing, cancel := context.WithTimeout(s.ctx, s.patience)
	defer cancel()
	if s.broken == nil && s.conn.Write(writing, websocket.MessageText, msg) != nil {
		s.broken = errHungUp
	}
}

// await reads until a message is the wanted one: for up to wait, and for up to
// afterNotice once there has been a NOTICE, which may be all that the relay will say.
func (s *socket) await(wait, afterNotice time.Duration, wanted func(message) bool) (message, error) {
	deadline, notice := time.After(wait), ""
	var noticed <-chan time.Time
	for s.broken == nil {
		select {
		case m, open := <-s.incoming:
			s.record(m, open)
			if open && wanted(m) {
				return m, nil
			}
			if m.text(0) == "NOTICE" {
				notice = m.text(1)
				if noticed == nil || tellsOfRate(notice) {
					noticed = time.After(s.patienceAfter(notice, afterNotice))
				}
			}
		case <-noticed:
			return message{}, s.silence(notice)
		case <-deadline:
			return message{}, s.silence(notice)
		}
	}
	if tellsOfRate(notice) {
		return message{}, s.silence(notice)
	}
	return message{}, s.broken
}

func (s *socket) patienceAfter(notice string, usual time.Duration) time.Duration {
	switch {
	case tellsOfRate(notice) && s.pacer.gaveUp == nil:
		return briefly // it may be about a CLOSE, with the answer still to come
	case s.quirks.lastWords[notice]:
		return 0
	}
	return usual
}

func (s *socket) silence(notice string) error {
	if notice == "" {
		return errNoAnswer
	}
	s.quirks.lastWords[notice] = true
	if tellsOfRate(notice) {
		return rejectionOf(notice)
	}
	return fmt.Errorf("%w, only the notice %s", errNoAnswer, quoted(notice))
}

// drain reads what has come already.
func (s *socket) drain() {
	for range len(s.incoming) + 1 {
		select {
		case m, open := <-s.incoming:
			s.record(m, open)
		default:
		}
	}
}

func (s *socket) record(m message, open bool) {
	var evt struct{ ID string }
	switch label := m.text(0); {
	case !open:
		s.broken = cmp.Or(s.broken, errHungUp)
	case label == "AUTH" && m[2] == nil:
		s.challenge = m.text(1)
	case label == "EVENT" && json.Unmarshal(m[2], &evt) == nil && s.seen[m.text(1)] != nil:
		s.seen[m.text(1)][evt.ID] = m.brief()
	case label == "NOTICE" && tellsOfRate(m.text(1)):
		s.rateNotice, s.droppedCloses, s.recentCloses = m.text(1), append(s.droppedCloses, s.recentCloses...), nil
	}
}

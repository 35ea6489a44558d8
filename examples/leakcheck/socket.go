package main

import (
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
	conn     *websocket.Conn // nil if it never opened
	incoming chan message
	broken   error

	challenge string
	seen      map[sighting]bool
}

// A sighting is an event that came on a subscription.
type sighting struct{ subscription, eventID string }

// direct uses no proxy and follows no redirect, so it reaches only the URL given.
var direct = &http.Client{
	Transport:     &http.Transport{},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// dial keeps its error in broken, and each later call returns it.
func dial(ctx context.Context, url string, header http.Header, patience time.Duration) *socket {
	s := &socket{ctx: ctx, patience: patience, incoming: make(chan message, 256), seen: map[sighting]bool{}}
	dialing, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if s.conn, _, s.broken = websocket.Dial(dialing, url, &websocket.DialOptions{HTTPClient: direct, HTTPHeader: header}); s.broken == nil {
		s.conn.SetReadLimit(16 << 20)
		go s.read()
	}
	return s
}

func (s *socket) read() {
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
// afterNotice once there has been a NOTICE.
func (s *socket) await(wait, afterNotice time.Duration, wanted func(message) bool) (message, error) {
	deadline, silence := time.After(wait), errNoAnswer
	var noticed <-chan time.Time
	for s.broken == nil {
		select {
		case m, open := <-s.incoming:
			if !open {
				s.broken = errHungUp
			} else if s.record(m); wanted(m) {
				return m, nil
			} else if m.text(0) == "NOTICE" && noticed == nil {
				noticed, silence = time.After(afterNotice), fmt.Errorf("%w, only the notice %s", errNoAnswer, quoted(m.text(1)))
			}
		case <-noticed:
			return message{}, silence
		case <-deadline:
			return message{}, silence
		}
	}
	return message{}, s.broken
}

func (s *socket) record(m message) {
	var evt struct{ ID string }
	switch label := m.text(0); {
	case label == "AUTH" && m[2] == nil:
		s.challenge = m.text(1)
	case label == "EVENT" && json.Unmarshal(m[2], &evt) == nil:
		s.seen[sighting{m.text(1), evt.ID}] = true
	}
}

// quoted keeps a relay's text short, and from driving the terminal.
func quoted(text string) string { return fmt.Sprintf("%.100q", text) }

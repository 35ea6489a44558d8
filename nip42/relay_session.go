package nip42

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
)

// A Session is the challenge and the authenticated keys of one connection. It
// is safe for concurrent use. The zero Session authenticates nobody.
type Session struct {
	verifier *Verifier

	mu        sync.Mutex // guards challenge, and writes to roster
	challenge string
	// roster is read without the lock: a fan-out must not wait for a signature check.
	roster atomic.Pointer[roster]
}

// NewSession returns the state for a new connection, with a fresh challenge.
func (v *Verifier) NewSession() *Session {
	return &Session{verifier: v, challenge: NewChallenge()}
}

// Challenge returns the challenge to send. It stays the same until [Session.Renew].
func (s *Session) Challenge() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.challenge
}

// Renew returns a new challenge to send. The old one stops working, and the keys
// stay authenticated.
func (s *Session) Renew() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.challenge = NewChallenge()
	return s.challenge
}

// Authenticate verifies an AUTH event, and adds its key to the session. If it rejects the
// event, the keys that were authenticated before stay so. Answer with [OK] either way.
func (s *Session) Authenticate(evt *nostr.Event, now time.Time) (pubkey string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := checkAnswer(evt, s.challenge); err != nil {
		return "", err
	}
	if err := s.verifier.checkPlaceAndTime(evt, now); err != nil {
		return "", err
	}
	next, err := s.rosterWith(evt.PubKey, time.Time{}, now)
	if err != nil {
		return "", err
	}
	if err := events.Verify(evt); err != nil {
		return "", err
	}
	s.roster.Store(next)
	return evt.PubKey, nil
}

// Admit adds a key, in lowercase hex, that you have authenticated in another way, such as
// with package nip41. The key counts towards the limit of [WithMaxKeys].
//
// If until is not zero, the key expires at that time, and it is listed only by
// [Session.PubKeysAt]. A key that is admitted twice expires at the later of the two
// times.
func (s *Session) Admit(pubkey string, until, now time.Time) error {
	if !keys.IsSomebody(pubkey) {
		return errors.New("nip42: an admitted key must be 64 lowercase hex digits, and not all zeros")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	next, err := s.rosterWith(pubkey, until, now)
	if err == nil {
		s.roster.Store(next)
	}
	return err
}

// PubKeys returns the keys that are authenticated for the life of the connection, oldest
// first. If you admit keys that expire, use [Session.PubKeysAt].
//
// The slice is a snapshot that other callers share, so do not change its elements.
// Appending to it is safe. PubKeys does not allocate.
func (s *Session) PubKeys() []string { return s.roster.Load().lasting() }

// PubKeysAt returns the keys of [Session.PubKeys], and also the admitted keys that have
// not expired by now.
func (s *Session) PubKeysAt(now time.Time) []string { return s.roster.Load().at(now) }

func (s *Session) rosterWith(pubkey string, until, now time.Time) (*roster, error) {
	next := s.roster.Load().with(pubkey, until, now)
	if s.verifier == nil || len(next.keys) > s.verifier.maxKeys {
		return nil, ErrTooManyKeys
	}
	return next, nil
}

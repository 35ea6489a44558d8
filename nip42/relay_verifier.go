package nip42

import (
	"errors"
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/relayurl"
)

const defaultMaxKeys = 64

// A Verifier checks the AUTH events of one relay. It is safe for concurrent
// use. The zero Verifier rejects every event.
type Verifier struct {
	urls    relayurl.Set
	window  events.Window
	maxKeys int
}

// An Option changes a default of [NewVerifier].
type Option struct{ apply func(*Verifier) error }

// WithWindow sets how far before or after now an event may be dated, in whole
// seconds and inclusive. The default is 10 minutes.
func WithWindow(window time.Duration) Option {
	return Option{func(v *Verifier) (err error) {
		v.window, err = events.NewWindow(window)
		return err
	}}
}

// WithMaxKeys sets how many keys one [Session] may hold. The default is 64.
func WithMaxKeys(count int) Option {
	return Option{func(v *Verifier) error {
		if count < 1 {
			return errors.New("a connection must be allowed at least one key")
		}
		v.maxKeys = count
		return nil
	}}
}

// NewVerifier returns a Verifier for the relay that clients reach at relayURLs. List
// every public URL, including those of a proxy or an onion service. Get them from your
// configuration, and never from a request's Host header, which the client chooses.
func NewVerifier(relayURLs []string, opts ...Option) (*Verifier, error) {
	urls, err := relayurl.NewSet(relayURLs)
	if err != nil {
		return nil, fmt.Errorf("nip42: %w", err)
	}
	v := &Verifier{urls: urls, window: events.DefaultWindow, maxKeys: defaultMaxKeys}
	for _, opt := range opts {
		if opt.apply == nil {
			continue
		}
		if err := opt.apply(v); err != nil {
			return nil, fmt.Errorf("nip42: %w", err)
		}
	}
	return v, nil
}

// Verify returns the key that evt authenticates, or a rejection. Use it if you keep
// each connection's challenge and keys yourself; otherwise use a [Session].
func (v *Verifier) Verify(evt *nostr.Event, challenge string, now time.Time) (pubkey string, err error) {
	if err := checkAnswer(evt, challenge); err != nil {
		return "", err
	}
	if err := v.checkPlaceAndTime(evt, now); err != nil {
		return "", err
	}
	return signer(evt)
}

// Verify is [Verifier.Verify] for a relay with one URL and the default window.
// If relayURL is malformed, the error is not a rejection, and no event passes.
func Verify(evt *nostr.Event, challenge, relayURL string, now time.Time) (pubkey string, err error) {
	if err := checkAnswer(evt, challenge); err != nil {
		return "", err
	}
	claimed, err := claimedRelay(evt, events.DefaultWindow, now)
	if err != nil {
		return "", err
	}
	ours, err := relayurl.ParseTyped(relayURL)
	if err != nil {
		return "", fmt.Errorf("nip42: relay URL: %w", err)
	}
	if claimed != relayURL && !ours.Matches(claimed) {
		return "", ErrWrongURL
	}
	return signer(evt)
}

// checkAnswer checks the kind and the challenge. It is small enough to inline,
// which makes the commonest rejection the cheapest.
func checkAnswer(evt *nostr.Event, challenge string) error {
	if evt == nil || evt.Kind != Kind {
		return ErrWrongKind
	}
	for _, tag := range evt.Tags {
		// The peer was sent the challenge, so timing has nothing to reveal.
		if len(tag) >= 2 && tag[0] == challengeTag && tag[1] == challenge && challenge != "" {
			return nil
		}
	}
	return ErrWrongChallenge
}

func (v *Verifier) checkPlaceAndTime(evt *nostr.Event, now time.Time) error {
	if v == nil {
		return ErrWrongURL
	}
	claimed, err := claimedRelay(evt, v.window, now)
	if err == nil && !v.urls.Contains(claimed) {
		return ErrWrongURL
	}
	return err
}

// claimedRelay checks the tag counts and the date, and returns the relay's URL as
// the event gives it.
func claimedRelay(evt *nostr.Event, window events.Window, now time.Time) (string, error) {
	var relayURL string
	var relays, challenges int
	for _, tag := range evt.Tags {
		switch events.TagName(tag) {
		case relayTag:
			relays++
			relayURL = events.TagValue(tag)
		case challengeTag:
			challenges++
		}
	}
	switch {
	case relays != 1 || challenges != 1:
		return "", ErrTagCount
	case window.TooOld(evt.CreatedAt, now):
		return "", ErrTooOld
	case window.TooNew(evt.CreatedAt, now):
		return "", ErrTooNew
	}
	return relayURL, nil
}

func signer(evt *nostr.Event) (string, error) {
	if err := events.Verify(evt); err != nil {
		return "", err
	}
	return evt.PubKey, nil
}

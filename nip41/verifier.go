package nip41

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/opaque"
	"github.com/nostracl/nostracl/internal/rejection"
	"github.com/nostracl/nostracl/internal/relayurl"
)

const defaultCapacity = 1_000_000

var (
	errNotBefore    = rejection.Refine(ErrTooOld, "the login is from before this relay began to remember them")
	errNoDelegation = rejection.Refine(ErrBadDelegation, "this relay does not take delegated logins")
)

// A Login is the result of authentication: the key on whose behalf an event acts.
type Login struct {
	// PubKey is the authenticated key: the delegator if there is one, or else the signer.
	PubKey string
	// Signer is the key that signed the event.
	Signer string
	// Until is when the delegation ends. From then on, you must stop treating PubKey as
	// authenticated. It is zero if there is no end.
	Until time.Time
}

// A Verifier checks the AUTH events for one relay. It is safe for concurrent use. The
// zero Verifier rejects every event.
type Verifier struct {
	urls         relayurl.Set
	window       events.Window
	store        ReplayStore
	notBefore    time.Time
	noDelegation bool
}

// An Option changes a default of [NewVerifier].
type Option struct{ apply func(*Verifier) error }

// WithWindow sets how far before or after now an event may be dated, in whole
// seconds and inclusive. The default is 10 minutes. Verifiers that share a store
// must have the same window.
func WithWindow(window time.Duration) Option {
	return Option{func(v *Verifier) (err error) {
		v.window, err = events.NewWindow(window)
		return err
	}}
}

// WithReplayStore sets where the ids of used AUTH events are remembered. By default,
// each Verifier has its own [MemoryStore] for 1,000,000 ids.
func WithReplayStore(store ReplayStore) Option {
	return Option{func(v *Verifier) error {
		if store == nil {
			return errors.New("the replay store is nil")
		}
		v.store = store
		return nil
	}}
}

// WithNotBefore rejects AUTH events that are dated before t, rounded down to a
// second. Pass the time at which your store started empty, so that the events that it
// forgot cannot be replayed.
//
// A forgotten event that was dated t or later, for example by a client with a fast
// clock, can still be used once more. To rule that out too, add the window and one
// second to t. Honest clients then cannot authenticate until that time.
func WithNotBefore(t time.Time) Option {
	return Option{func(v *Verifier) error {
		v.notBefore = t
		return nil
	}}
}

// WithoutDelegation rejects every AUTH event that has a delegation tag.
func WithoutDelegation() Option {
	return Option{func(v *Verifier) error {
		v.noDelegation = true
		return nil
	}}
}

// NewVerifier returns a Verifier for the relay that clients reach at relayURLs. List
// every public URL, such as a proxy's and an onion address. Read the URLs from your
// configuration, and never from a request's Host header, which the client controls.
func NewVerifier(relayURLs []string, opts ...Option) (*Verifier, error) {
	urls, err := relayurl.NewSet(relayURLs)
	if err != nil {
		return nil, fmt.Errorf("nip41: %w", err)
	}
	v := &Verifier{urls: urls, window: events.DefaultWindow, store: NewMemoryStore(defaultCapacity)}
	for _, opt := range opts {
		if opt.apply == nil {
			continue
		}
		if err := opt.apply(v); err != nil {
			return nil, fmt.Errorf("nip41: %w", err)
		}
	}
	return v, nil
}

// Verify checks an AUTH event, and returns the key that it authenticates, or an error
// whose text is the reason to send to the client. Of any number of calls with the
// same event, at most one succeeds. The event's id is recorded as used only after
// every other check has passed, so a forgery cannot use up the id of a real event.
func (v *Verifier) Verify(ctx context.Context, evt *nostr.Event, now time.Time) (Login, error) {
	if err := v.checkClaims(evt, now); err != nil {
		return Login{}, err
	}
	login, token, err := readDelegation(evt, now)
	if err != nil {
		return Login{}, err
	}
	if events.Verify(evt) != nil {
		return Login{}, ErrBadSignature
	}
	if err := token.verify(); err != nil {
		return Login{}, err
	}

	switch fresh, err := v.store.Claim(ctx, evt.ID, now, v.window.End(evt.CreatedAt)); {
	case errors.Is(err, ErrStoreFull):
		return Login{}, ErrStoreFull
	case err != nil:
		return Login{}, opaque.WithCause(ErrStoreFailed, err)
	case !fresh:
		return Login{}, ErrAlreadyUsed
	}
	return login, nil
}

func (v *Verifier) checkClaims(evt *nostr.Event, now time.Time) error {
	switch {
	case evt == nil || evt.Kind != Kind:
		return ErrWrongKind
	case v == nil:
		return ErrWrongURL
	case v.window.TooOld(evt.CreatedAt, now):
		return ErrTooOld
	case v.window.TooNew(evt.CreatedAt, now):
		return ErrTooNew
	case int64(evt.CreatedAt) < v.notBefore.Unix():
		return errNotBefore
	case !v.urls.Contains(evt.Content):
		return ErrWrongURL
	case v.noDelegation && events.HasTag(evt, func(name string) bool { return name == delegationTag }):
		return errNoDelegation
	}
	return nil
}

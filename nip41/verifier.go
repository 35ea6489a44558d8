package nip41

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/opaque"
	"github.com/nostracl/nostracl/internal/refusal"
	"github.com/nostracl/nostracl/internal/relayurl"
)

const defaultCapacity = 1_000_000

var (
	errNotBefore    = refusal.Refine(ErrTooOld, "the login is from before this relay began to remember them")
	errNoDelegation = refusal.Refine(ErrBadDelegation, "this relay does not take delegated logins")
)

// A Login is whom an event speaks for.
type Login struct {
	// PubKey is who is authenticated: the delegator, if there is one.
	PubKey string
	// Signer is the key that signed the event.
	Signer string
	// Until is when the delegation ends, and you must stop honouring PubKey.
	// It is zero if there is no end.
	Until time.Time
}

// A Verifier checks the logins of one relay. It is safe for concurrent use. The
// zero Verifier refuses every event.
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

// WithReplayStore sets where used logins are remembered. The default is a
// [MemoryStore] of the verifier's own, for 1,000,000 ids.
func WithReplayStore(store ReplayStore) Option {
	return Option{func(v *Verifier) error {
		if store == nil {
			return errors.New("the replay store is nil")
		}
		v.store = store
		return nil
	}}
}

// WithNotBefore refuses logins dated before the second in which t falls. Pass the
// time at which your store began, so that what it lost cannot be replayed.
//
// A lost login that was dated t or later, as by a fast clock, can still be used
// once more. To rule that out too, add the window and a second to t, and accept
// that honest logins fail until then.
func WithNotBefore(t time.Time) Option {
	return Option{func(v *Verifier) error {
		v.notBefore = t
		return nil
	}}
}

// WithoutDelegation refuses every login that has a delegation tag.
func WithoutDelegation() Option {
	return Option{func(v *Verifier) error {
		v.noDelegation = true
		return nil
	}}
}

// NewVerifier returns a Verifier for the relay that clients reach at relayURLs.
// List every public name, such as a proxy's and an onion address. Take them from
// your configuration: a request's Host header is the client's to choose.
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

// Verify returns whom evt logs in, or a refusal. Of any number of calls with one
// event, at most one succeeds. An event is used up only once all else has passed,
// so a forgery cannot use up a real login's id.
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

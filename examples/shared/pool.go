package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"
)

var errDisconnected = errors.New("the connection ended before the relay answered")

// logIn returns the pool's connection to url, authenticated as the key that sign
// uses. Call it before each piece of work, since the pool may have reconnected.
func logIn(ctx context.Context, pool *nostr.SimplePool, url string, sign func(*nostr.Event) error) (*nostr.Relay, error) {
	relay, err := pool.EnsureRelay(url)
	if err != nil {
		return nil, err
	}
	// Auth does not wait for the challenge, so make one round trip first. Asking
	// for gift wraps also prompts a relay that challenges only when it refuses.
	if _, err := relay.QuerySync(ctx, nostr.Filter{Kinds: []int{nostr.KindGiftWrap}, Limit: 1}); err != nil {
		return nil, err
	}
	if err := relay.Auth(ctx, sign); err != nil {
		return nil, fmt.Errorf("logging in: %w", err)
	}
	if !relay.IsConnected() { // Auth returns nil if the connection drops
		return nil, errDisconnected
	}
	return relay, nil
}

// publish returns nil only if the relay took evt. After errDisconnected or a
// timeout, it may have taken it all the same.
func publish(ctx context.Context, relay *nostr.Relay, evt *nostr.Event) error {
	if err := relay.Publish(ctx, *evt); err != nil {
		return err
	}
	if !relay.IsConnected() { // Publish returns nil if the connection drops
		return errDisconnected
	}
	return nil
}

// fetch returns every stored event that matches, or an error. QuerySync and the
// pool's FetchMany would pass off a refusal or a lost connection as an empty result.
func fetch(ctx context.Context, relay *nostr.Relay, filter nostr.Filter) ([]*nostr.Event, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel() // ends the subscription
	sub, err := relay.Subscribe(ctx, nostr.Filters{filter})
	if err != nil {
		return nil, err
	}
	var events []*nostr.Event
	for {
		select {
		case evt, open := <-sub.Events:
			if !open {
				return nil, whyEnded(sub)
			}
			events = append(events, evt)
		case <-sub.EndOfStoredEvents:
			if sub.Context.Err() != nil { // go-nostr has dropped the events that were waiting
				return nil, whyEnded(sub)
			}
			return events, nil
		}
	}
}

func whyEnded(sub *nostr.Subscription) error {
	select {
	case reason := <-sub.ClosedReason:
		return fmt.Errorf("the relay refused: %q", reason)
	default:
		return context.Cause(sub.Context)
	}
}

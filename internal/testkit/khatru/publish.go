package khatru

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/testkit/eventstore"
)

// Publish returns the reason for rejecting evt, or "". It assumes that the signature is valid.
// khatru handles each message in a goroutine, so calls may overlap while nobody listens.
func (ws *WebSocket) Publish(evt *nostr.Event) (reason string) {
	r := ws.relay.forEvent(evt)
	if evt.Kind == nostr.KindDeletion {
		if reason := r.deleteTargets(internal(ws.ctx), evt); reason != "" {
			return reason
		}
	}
	skipBroadcast, err := r.AddEvent(ws.ctx, evt)
	if err != nil {
		return err.Error()
	}
	if !skipBroadcast {
		r.BroadcastEvent(evt)
	}
	return ""
}

// AddEvent checks and stores evt. It neither broadcasts it nor carries out a deletion.
func (r *Relay) AddEvent(ctx context.Context, evt *nostr.Event) (skipBroadcast bool, err error) {
	for _, hook := range r.RejectEvent {
		if reject, reason := hook(ctx, evt); reject {
			return true, errors.New(reason)
		}
	}
	if nostr.IsEphemeralKind(evt.Kind) {
		return false, nil
	}
	switch err := r.store(ctx, evt); err {
	case nil:
		r.track(evt)
		return false, nil
	case eventstore.ErrDupEvent: //nolint:errorlint // as khatru does
		return true, nil
	default:
		return false, errors.New(nostr.NormalizeOKMessage(err.Error(), "error"))
	}
}

func (r *Relay) store(ctx context.Context, evt *nostr.Event) error {
	deletions := nostr.Filters{{Kinds: []int{nostr.KindDeletion}, Tags: nostr.TagMap{"#e": {evt.ID}}}}
	hooks := r.StoreEvent
	if !nostr.IsRegularKind(evt.Kind) {
		address := fmt.Sprintf("%d:%s:%s", evt.Kind, evt.PubKey, evt.Tags.GetD())
		deletions = append(deletions, nostr.Filter{Kinds: []int{nostr.KindDeletion}, Since: &evt.CreatedAt, Tags: nostr.TagMap{"#a": {address}}})
		hooks = r.ReplaceEvent
	}
	for _, f := range deletions {
		if r.first(ctx, f) != nil {
			return errors.New("blocked: this event has been deleted")
		}
	}
	return runAll(ctx, hooks, evt)
}

func (r *Relay) deleteTargets(ctx context.Context, deletion *nostr.Event) (reason string) {
	for _, tag := range deletion.Tags {
		f, isTarget := targetFilter(tag, deletion.CreatedAt)
		if !isTarget {
			continue
		}
		target := r.first(ctx, f)
		if target == nil {
			continue
		}
		accept, reason := target.PubKey == deletion.PubKey, "not the author"
		for _, hook := range r.OverwriteDeletionOutcome {
			accept, reason = hook(ctx, target, deletion)
		}
		if !accept {
			return "blocked: " + reason
		}
		if err := runAll(ctx, r.DeleteEvent, target); err != nil {
			return err.Error()
		}
		r.expiries.Delete(target.ID)
	}
	return ""
}

func targetFilter(tag nostr.Tag, until nostr.Timestamp) (f nostr.Filter, isTarget bool) {
	if tag[0] == "e" {
		return nostr.Filter{IDs: tag[1:2]}, true
	}
	parts := strings.SplitN(tag[1], ":", 3)
	kind, err := strconv.Atoi(parts[0])
	if tag[0] != "a" || len(parts) != 3 || err != nil {
		return nostr.Filter{}, false
	}
	return nostr.Filter{Kinds: []int{kind}, Authors: parts[1:2], Tags: nostr.TagMap{"d": parts[2:]}, Until: &until}, true
}

// Package khatru is part of nostracl's fake of fiatjaf.com/nostr. It has no socket, and
// calls no hook: the tests call them.
package khatru

import (
	"context"
	"iter"
	"log"

	"fiatjaf.com/nostr"
	"fiatjaf.com/nostr/nip45/hyperloglog"
)

// A Relay has the fields that the guard reads or sets.
type Relay struct {
	ServiceURL string
	Log        *log.Logger

	OnConnect                func(context.Context)
	OnEvent                  func(context.Context, nostr.Event) (bool, string)
	OnRequest, OnCount       func(context.Context, nostr.Filter) (bool, string)
	StoreEvent, ReplaceEvent func(context.Context, nostr.Event) error
	DeleteEvent              func(context.Context, nostr.ID) error
	AllowDeleting            func(ctx context.Context, target, request nostr.Event) bool
	OnEventDeleted           func(context.Context, nostr.Event)
	QueryStored              func(context.Context, nostr.Filter) iter.Seq[nostr.Event]
	Count                    func(context.Context, nostr.Filter) (uint32, error)
	CountHLL                 func(context.Context, nostr.Filter, int) (uint32, *hyperloglog.HyperLogLog, error)
	PreventBroadcast         func(*WebSocket, nostr.Filter, nostr.Event) bool

	// These hold the arguments of StartExpirationManager. Only the fake has them.
	ExpiryQuery   func(context.Context, nostr.Filter) iter.Seq[nostr.Event]
	ExpiryDelete  func(context.Context, nostr.ID) error
	ExpiryDeleted func(context.Context, nostr.Event)
}

// StartExpirationManager keeps its arguments for a test to call.
func (r *Relay) StartExpirationManager(
	query func(context.Context, nostr.Filter) iter.Seq[nostr.Event],
	remove func(context.Context, nostr.ID) error,
	removed func(context.Context, nostr.Event),
) {
	r.ExpiryQuery, r.ExpiryDelete, r.ExpiryDeleted = query, remove, removed
}

// A WebSocket is a client's connection.
type WebSocket struct{ AuthedPublicKeys []nostr.PubKey }

// A Call describes who calls a hook, and why. Only the fake has it.
type Call struct {
	Authed                   []nostr.PubKey
	IsInternal, IsNegentropy bool
	OnChallenge              func()
}

type callKey struct{}

// Context returns the context that a hook gets in this call.
func (c Call) Context() context.Context { return context.WithValue(context.Background(), callKey{}, c) }

func callOf(ctx context.Context) Call {
	call, _ := ctx.Value(callKey{}).(Call)
	return call
}

// GetAllAuthed returns the connection's keys.
func GetAllAuthed(ctx context.Context) []nostr.PubKey { return callOf(ctx).Authed }

// IsInternalCall reports whether the query is for a deletion or for expiry.
func IsInternalCall(ctx context.Context) bool { return callOf(ctx).IsInternal }

// IsNegentropySession reports whether the query is for a negentropy sync.
func IsNegentropySession(ctx context.Context) bool { return callOf(ctx).IsNegentropy }

// RequestAuth calls OnChallenge in place of sending a challenge.
func RequestAuth(ctx context.Context) { callOf(ctx).OnChallenge() }

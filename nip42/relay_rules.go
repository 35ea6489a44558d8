package nip42

import (
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/rejection"
)

var (
	notAllowed = rejection.NewDenial("this is for the relay's members only")
	notParty   = rejection.NewDenial("private events are for their author and recipients only")
)

// RequireAny rejects a connection that has not authenticated. Anyone can make a key, so
// to keep unauthorized users out, use [Require].
//
// Like every check in this module, it ignores "" and a key of 64 zeros in authed, because
// frameworks report those for an unauthenticated connection.
func RequireAny(authed ...string) error {
	if !slices.ContainsFunc(authed, keys.IsSomebody) {
		return ErrAuthRequired
	}
	return nil
}

// Require rejects a connection unless allowed returns true for one of its keys. Use it
// for a relay that has members or paying users. allowed is given only keys in lowercase
// hex. A nil allowed allows nobody.
func Require(allowed func(pubkey string) bool, authed ...string) error {
	for _, key := range authed {
		if allowed != nil && keys.IsSomebody(key) && allowed(key) {
			return nil
		}
	}
	return notAllowed.For(authed)
}

// AllowList returns a function for [Require] that allows a fixed list of keys,
// given as hex, npub or nprofile. An empty list allows nobody.
func AllowList(pubkeys ...string) (allowed func(pubkey string) bool, err error) {
	list, err := keys.ParsePublicList(pubkeys)
	if err != nil {
		return nil, fmt.Errorf("nip42: %w", err)
	}
	slices.Sort(list)
	return func(pubkey string) bool {
		_, found := slices.BinarySearch(list, pubkey)
		return found
	}, nil
}

// PrivateKinds lists the kinds whose events only their author and the keys in their p
// tags may read, such as {4, 1059}. An empty or nil list protects nothing.
type PrivateKinds []int

// CheckFilter rejects an unauthenticated client's filter if it lists a private kind,
// which tells the client to authenticate. By itself it keeps nothing private, because a
// filter with no kinds matches them all. Check each event with [PrivateKinds.CheckRead]
// too.
func (k PrivateKinds) CheckFilter(f nostr.Filter, authed ...string) error {
	isPrivate := func(kind int) bool { return slices.Contains(k, kind) }
	if slices.ContainsFunc(f.Kinds, isPrivate) && RequireAny(authed...) != nil {
		return notParty.For(authed)
	}
	return nil
}

// CheckRead decides whether a connection with the authed keys may download evt, which
// must be verified already. Call it on every event that the relay sends or counts, and
// silently leave out those that it rejects.
func (k PrivateKinds) CheckRead(evt *nostr.Event, authed ...string) error {
	if evt == nil {
		return notParty.For(authed)
	}
	if !slices.Contains(k, evt.Kind) || keys.HasAuthor(authed, evt.PubKey) {
		return nil
	}
	for _, tag := range evt.Tags {
		if len(tag) >= 2 && tag[0] == "p" && keys.HasTagged(authed, tag[1]) {
			return nil
		}
	}
	return notParty.For(authed)
}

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

// RequireAny rejects a connection that has not authenticated. Anyone can make a
// key, so to keep unauthorized users out, use [Require].
//
// Here and in every check of this module, "" and a key of 64 zeros are nobody:
// they are what frameworks give for an anonymous connection.
func RequireAny(authed ...string) error {
	if !slices.ContainsFunc(authed, keys.IsSomebody) {
		return ErrAuthRequired
	}
	return nil
}

// Require rejects a connection unless allowed holds for one of its keys: use it
// for members or payers. allowed sees only keys in lowercase hex. A nil allowed
// allows nobody.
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

// PrivateKinds lists the kinds whose events only their author and the keys in
// their p tags may read, such as {4, 1059}.
type PrivateKinds []int

// CheckFilter rejects an anonymous filter that names a private kind, which tells
// the client to authenticate. It keeps nothing private, since a filter with no
// kinds matches them all: that takes [PrivateKinds.CheckRead].
func (k PrivateKinds) CheckFilter(f nostr.Filter, authed ...string) error {
	isPrivate := func(kind int) bool { return slices.Contains(k, kind) }
	if slices.ContainsFunc(f.Kinds, isPrivate) && RequireAny(authed...) != nil {
		return notParty.For(authed)
	}
	return nil
}

// CheckRead decides whether a connection with the authed keys may download evt,
// which must be verified already. Call it on every event that leaves the relay,
// or that a COUNT counts, and leave out in silence those that it rejects.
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

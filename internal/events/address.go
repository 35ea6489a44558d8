package events

import "github.com/nbd-wtf/go-nostr"

// Address returns what all versions of a replaceable event have in common.
// A d tag counts in addressable kinds alone.
func Address(evt *nostr.Event) nostr.EntityPointer {
	address := nostr.EntityPointer{Kind: evt.Kind, PublicKey: evt.PubKey}
	if nostr.IsAddressableKind(evt.Kind) {
		address.Identifier = evt.Tags.GetD()
	}
	return address
}

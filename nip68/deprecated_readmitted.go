package nip68

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/payload"
)

// Readmitted returns the members of d whom some version in history has removed, which
// means that it leaves them out although an earlier version lists them. A save that
// builds on an old version brings back revoked members in this way. Call Readmitted after
// [Document.Rebase], and revoke those members again before you write anything new.
//
// As history, pass the versions that you have fetched, and your own that a relay has
// accepted, in any order. Readmitted skips the events that [Newest] would skip. It cannot
// tell that a member was let back in on purpose, so it returns such members too.
//
// A save from an old version can also bring back the viewing key that a removed viewer
// holds, without listing that viewer. If history shows that, the next [Document.Seal]
// replaces the key.
//
// Deprecated: Use a [Replica], which does all this without a history, and can let someone
// back in. Readmitted keeps working.
func (d *Document) Readmitted(history ...*nostr.Event) []string {
	members := d.MemberKeys()
	current := setOf(members)
	leftOut, readmitted := map[string]bool{}, map[string]bool{}
	var content channel
	for version := range newestFirst(d.address, history) {
		pubkeys := MemberKeys(version)
		listed := setOf(pubkeys)
		for _, pubkey := range members {
			r, removedHere := d.removals[pubkey]
			switch {
			case listed[pubkey]:
				readmitted[pubkey] = readmitted[pubkey] || leftOut[pubkey]
			case removedHere && version.CreatedAt >= r.from:
				readmitted[pubkey] = true // history may lack the version that listed them
			default:
				leftOut[pubkey] = true
			}
		}
		hasLeft := func(pubkey string) bool { return !current[pubkey] && !d.isViewingKey(pubkey) }
		if !d.viewing.IsZero() && slices.ContainsFunc(pubkeys, hasLeft) && content.connect(d.viewing, d.address.PublicKey) == nil {
			if _, err := content.decrypt(payload.Compact(version.Content)); err == nil {
				d.exposedKey = d.viewing.Public()
			}
		}
	}

	var pubkeys []string
	for _, pubkey := range members {
		if readmitted[pubkey] {
			pubkeys = append(pubkeys, pubkey)
		}
	}
	return pubkeys
}

func setOf(pubkeys []string) map[string]bool {
	set := make(map[string]bool, len(pubkeys))
	for _, pubkey := range pubkeys {
		set[pubkey] = true
	}
	return set
}

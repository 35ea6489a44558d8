package nip68

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/payload"
)

// Readmitted returns the members of d whom a version in history had removed: it
// leaves them out, though an earlier one lists them. That is what a save from an
// old version does to a revocation. Call it after [Document.Rebase], and
// [Document.Revoke] them again before you write anything new.
//
// Pass the versions that you have fetched, and your own that a relay accepted, in any
// order. It skips those that [Newest] would. It cannot tell a member who was
// let back in on purpose, so it lists them too.
//
// A stale save can also bring back a removed viewer's key without their name. If
// history shows that, the next [Document.Seal] rotates the key.
//
// Deprecated: Use a [Replica], which does all this with no history to keep, and can
// let someone back in. Readmitted keeps working.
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

package nip68

import (
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/payload"
)

// isCiphertextInDisguise tells an editor whether Content, which lacks a payload's
// shape, belongs to an encrypted document all the same. Treating it as public would
// have the next version published in the clear.
//
// A public document may hold any such text, so looks alone never decide: it takes
// something that only the editing key can have made. Ordinary text is spared the
// search, which may read every key tag.
func (d *Document) isCiphertextInDisguise() bool {
	if !payload.Resembles(d.Content) {
		return false
	}
	var own channel
	if own.connect(d.editing, d.editing.Public()) == nil && payload.Authenticates(d.Content, own.key.Reveal()) {
		return true
	}
	for range d.otherKeysFromTheEnd {
		return true
	}
	return d.hasSpoiledViewerKeyTag()
}

// hasSpoiledViewerKeyTag looks among the ordinary tags, because a program that puts
// white space in the content does the same to the key tags that it adds.
func (d *Document) hasSpoiledViewerKeyTag() bool {
	var spoiled []keyTag
	for _, tag := range d.Tags {
		if len(tag) >= 4 && tag[0] == "p" && len(spoiled)+len(d.keyTags) < maxMembers {
			spoiled = append(spoiled, keyTag{tag: nostr.Tag{"p", tag[1], tag[2], payload.Compact(tag[3])}})
		}
	}
	return slices.ContainsFunc(spoiled, func(w keyTag) bool { return !w.otherKey(d.editing).IsZero() })
}

// soleOtherKey finds the viewing key where there is no content to try it on. Of
// several keys it trusts none, since a removed viewer may hold the older.
func (d *Document) soleOtherKey() (sole keys.Secret) {
	for secret := range d.otherKeysFromTheEnd {
		if !sole.IsZero() && secret.Public() != sole.Public() {
			return keys.Secret{}
		}
		sole = secret
	}
	return sole
}

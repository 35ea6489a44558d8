// Package ledger is what a version says of itself to other replicas, in one tag:
// whose edits it includes, and who is in or out.
//
// What is known of members only grows: a removal beats a grant, and a readmission beats
// the removal before it. So replicas that have received the same versions agree,
// in whatever order those came. The names are those of docs/replica-formats.md.
package ledger

import (
	"encoding/base64"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/nip68/internal/codec"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// TagName is the name of the tag that holds a ledger.
const TagName = "nip68-replica"

const (
	tagFormat = "1"
	maxTagLen = 1 << 20 // in base64; the fullest ledger takes 0.7 MiB
)

// A Ledger is the content of the tag.
type Ledger struct {
	// These show what another program has changed while it carried the tag along.
	ViewingKey, KeyTags vault.ID

	Rotations uint64 // how often the viewing key was replaced on purpose
	Origin    Origin
	Progress  Progress
	Members   Members
}

// Code writes or reads l.
func (l *Ledger) Code(c *codec.Codec, maxMembers uint64) {
	c.ID(&l.ViewingKey)
	c.ID(&l.KeyTags)
	c.Count(&l.Rotations)
	c.ID(&l.Origin.UnmarkedKeyTag)
	c.Date(&l.Origin.Earliest)
	c.Date(&l.Origin.Date)
	l.Progress.code(c)
	l.Members.Code(c, maxMembers)
}

// Tag reports false if l has too many members, or a counter that is used up.
func (l Ledger) Tag(v vault.Vault) (nostr.Tag, bool) {
	plaintext, ok := codec.Encode(func(c *codec.Codec) { l.Code(c, MaxMembers) })
	return nostr.Tag{TagName, tagFormat, base64.StdEncoding.EncodeToString(v.Lock(plaintext, []byte(TagName)))}, ok
}

// WithoutTag returns a new list of the other tags.
func WithoutTag(tags nostr.Tags) nostr.Tags {
	return events.WithoutTags(tags, func(name string) bool { return name == TagName })
}

// fromTag reads the first tag that is in this format. If that one is damaged, or is
// from the document that this one was forked from, there is no ledger.
func fromTag(v vault.Vault, evt *nostr.Event) (Ledger, bool) {
	tag := evt.Tags.FindWithValue(TagName, tagFormat)
	if len(tag) < 3 || len(tag[2]) > maxTagLen {
		return Ledger{}, false
	}
	locked, err := base64.StdEncoding.DecodeString(tag[2])
	if err != nil {
		return Ledger{}, false
	}
	var l Ledger
	plaintext, ok := v.Unlock(locked, []byte(TagName))
	if !ok || !codec.Decode(plaintext, func(c *codec.Codec) { l.Code(c, MaxMembers) }) {
		return Ledger{}, false
	}
	l.capDates(max(evt.CreatedAt, 0))
	return l, true
}

// capDates keeps a false date from passing for true in every later version.
func (l *Ledger) capDates(limit nostr.Timestamp) {
	dates := []*nostr.Timestamp{&l.Origin.Earliest, &l.Origin.Date, &l.Progress.Forgotten}
	for i := range l.Progress.Devices {
		d := &l.Progress.Devices[i]
		dates = append(dates, &d.Forgotten)
		for j := range d.Sessions {
			dates = append(dates, &d.Sessions[j].Date)
		}
	}
	for _, date := range dates {
		*date = min(*date, limit)
	}
}

package nip70

import (
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/refusal"
	"github.com/nostracl/nostracl/internal/repost"
)

// Refusals. Match them with errors.Is; the text of each is the reason to send.
var (
	// ErrAuthRequired means that no key is authenticated. It is the same
	// value in nip42, nip70 and nip76.
	ErrAuthRequired = refusal.ErrAuthRequired
	// ErrRestricted means that keys are authenticated, and none will do. It is
	// the same value in nip42, nip70 and nip76.
	ErrRestricted = refusal.ErrRestricted
	// ErrEmbedded means that [HasEmbeddedProtected] holds for the event.
	ErrEmbedded = refusal.New("blocked", "a repost must not embed a protected event")
	// ErrNotProtected is the refusal of [RequireProtected].
	ErrNotProtected = refusal.New("blocked", "this relay takes protected events only")
)

var notAuthor = refusal.NewDenial("only its author may publish a protected event")

// CheckPublish decides whether a connection with the authed keys may publish
// evt, which must be verified already. It refuses a protected event unless its
// author is among them, and a repost that embeds one whoever sends it.
//
// It allocates only for a repost.
func CheckPublish(evt *nostr.Event, authed ...string) error {
	if evt == nil {
		return notAuthor.For(authed)
	}
	if repost.Is(evt) { // inlined, which spares every other event a call
		if err := repost.Check(evt, events.IsProtectedTag, ErrEmbedded); err != nil {
			return err
		}
	}
	if IsProtected(evt) && !keys.HasAuthor(authed, evt.PubKey) {
		return notAuthor.For(authed)
	}
	return nil
}

// RequireProtected refuses an event that is not protected. A relay that takes
// no others calls it as well as [CheckPublish], which checks the author.
func RequireProtected(evt *nostr.Event) error {
	if !IsProtected(evt) {
		return ErrNotProtected
	}
	return nil
}

// HasEmbeddedProtected reports whether evt is a repost with a protected event in
// its content, however the JSON is spelled. A repost is of kind 6 or 16, or is
// NIP-72's approval, kind 4550. It follows reposts of reposts through 8 levels,
// and takes anything deeper for protected. Text that only mentions the tag does
// not count.
func HasEmbeddedProtected(evt *nostr.Event) bool {
	return repost.Embeds(evt, events.IsProtectedTag)
}

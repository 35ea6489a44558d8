package nip70

import (
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/rejection"
	"github.com/nostracl/nostracl/internal/repost"
)

// These errors reject an event or a request. Match them with errors.Is. The text of
// each is the reason to send to the client.
var (
	// ErrAuthRequired means that the connection has not authenticated any key. It is the
	// same value in nip42, nip70 and nip76.
	ErrAuthRequired = rejection.ErrAuthRequired
	// ErrRestricted means that the connection has authenticated, but none of its keys has
	// permission. It is the same value in nip42, nip70 and nip76.
	ErrRestricted = rejection.ErrRestricted
	// ErrEmbedded means that the event is a repost that embeds a protected event. See
	// [HasEmbeddedProtected].
	ErrEmbedded = rejection.New("blocked", "a repost must not embed a protected event")
	// ErrNotProtected is returned by [RequireProtected] for an event that is not
	// protected.
	ErrNotProtected = rejection.New("blocked", "this relay takes protected events only")
)

var notAuthor = rejection.NewDenial("only its author may publish a protected event")

// CheckPublish returns nil if a connection that has authenticated the keys in authed
// may publish evt. Verify the event's id and signature first.
//
// It rejects a protected event unless the author is one of those keys. It rejects a
// repost that embeds a protected event, whoever sends it. It allocates only for a
// repost.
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

// RequireProtected rejects an event that is not protected. It is for a relay that
// accepts only protected events. Such a relay must also call [CheckPublish], which
// checks the author.
func RequireProtected(evt *nostr.Event) error {
	if !IsProtected(evt) {
		return ErrNotProtected
	}
	return nil
}

// HasEmbeddedProtected reports whether evt is a repost with a protected event in its
// content, however the JSON is formatted. A repost is an event of kind 6 or 16, or a
// NIP-72 approval (kind 4550). The check follows reposts of reposts through 8 levels,
// and assumes that anything deeper is protected. Text that only mentions the tag does
// not count.
func HasEmbeddedProtected(evt *nostr.Event) bool {
	return repost.Embeds(evt, events.IsProtectedTag)
}

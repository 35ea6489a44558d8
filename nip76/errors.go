package nip76

import (
	"errors"

	"github.com/nostracl/nostracl/internal/rejection"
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
	// ErrBadTag is returned by [Validate] for a malformed tag, or for too many filters or
	// hash rounds.
	ErrBadTag = rejection.New("invalid", "an rp or prp tag is malformed")
	// ErrEmbedded means that the event is a repost that embeds a restricted event. See
	// [HasEmbeddedRestricted].
	ErrEmbedded = rejection.New("blocked", "a repost must not embed a restricted event")
)

// ErrNoReaders is returned for an empty list of readers, which would leave the event
// public. To let only the author read an event, name the author as its reader.
var ErrNoReaders = errors.New("nip76: no readers were given; for an author-only event, name the author")

package nip76

import (
	"errors"

	"github.com/nostracl/nostracl/internal/refusal"
)

// Refusals. Match them with errors.Is; the text of each is the reason to send.
var (
	// ErrAuthRequired means that no key is authenticated. It is the same
	// value in nip42, nip70 and nip76.
	ErrAuthRequired = refusal.ErrAuthRequired
	// ErrRestricted means that keys are authenticated, and none will do. It is
	// the same value in nip42, nip70 and nip76.
	ErrRestricted = refusal.ErrRestricted
	// ErrBadTag is the refusal of [Validate].
	ErrBadTag = refusal.New("invalid", "an rp or prp tag is malformed")
	// ErrEmbedded means that [HasEmbeddedRestricted] holds for the event.
	ErrEmbedded = refusal.New("blocked", "a repost must not embed a restricted event")
)

// ErrNoReaders is returned for an empty list of readers, which would leave the
// event public. To let nobody else read an event, name its author.
var ErrNoReaders = errors.New("nip76: no readers were given; for an author-only event, name the author")

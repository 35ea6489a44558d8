package nip42

import (
	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/rejection"
)

// Rejections. Match them with errors.Is; the text of each is the reason to send.
var (
	// ErrAuthRequired means that no key is authenticated. It is the same
	// value in nip42, nip70 and nip76.
	ErrAuthRequired = rejection.ErrAuthRequired
	// ErrRestricted means that keys are authenticated, and none will do. It is
	// the same value in nip42, nip70 and nip76.
	ErrRestricted = rejection.ErrRestricted
)

// Rejections of an AUTH event, all with the prefix "invalid:".
var (
	// ErrWrongKind means that the event is nil, or not of kind 22242.
	ErrWrongKind = rejection.New("invalid", "an AUTH event must be of kind 22242")
	// ErrTagCount means that the relay tag is missing, or either tag is repeated.
	// An event signed for two relays would let one of them authenticate at the other.
	ErrTagCount = rejection.New("invalid", "an AUTH event must have one relay tag and one challenge tag")
	// ErrWrongChallenge means that the challenge is missing, empty, or not the
	// current one.
	ErrWrongChallenge = rejection.New("invalid", "the challenge is not this connection's")
	// ErrWrongURL means that the relay tag names another relay.
	ErrWrongURL = rejection.New("invalid", "the relay tag does not name this relay")
	// ErrTooOld means that the event is dated before the window.
	ErrTooOld = rejection.New("invalid", "the AUTH event is too old")
	// ErrTooNew means that the event is dated after the window.
	ErrTooNew = rejection.New("invalid", "the AUTH event is dated too far ahead")
	// ErrBadID means that the id is not the event's hash in lowercase hex.
	ErrBadID = events.ErrBadID
	// ErrBadSignature means that the signature is wrong, or that it or the
	// pubkey is not lowercase hex of the right length.
	ErrBadSignature = events.ErrBadSignature
	// ErrTooManyKeys means that the session has no room for another key.
	ErrTooManyKeys = rejection.New("invalid", "this connection has authenticated too many keys")
)

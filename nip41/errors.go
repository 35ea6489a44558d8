package nip41

import "github.com/nostracl/nostracl/internal/rejection"

// These errors reject an AUTH event. Match them with errors.Is. The text of each is
// the reason to send to the client.
var (
	// ErrTooOld means that the event is dated before the window, or before the
	// time given to [WithNotBefore].
	ErrTooOld = rejection.New("too-old", "the login is too old")
	// ErrWrongURL means that the content names another relay.
	ErrWrongURL = rejection.New("invalid-url", "the content does not name this relay")
	// ErrAlreadyUsed means that the event has already been used to authenticate.
	ErrAlreadyUsed = rejection.New("already-used", "this login has been used")
	// ErrBadSignature means that the id, the signature or the delegation is wrong.
	ErrBadSignature = rejection.New("bad-signature", "the id or the signature does not match")
	// ErrBadDelegation means that the delegation is invalid, and the error's text says
	// why. It also matches [ErrBadSignature].
	ErrBadDelegation = rejection.Refine(ErrBadSignature, "the delegation is not valid")
	// ErrWrongKind means that the event is nil, or not of kind 22241.
	ErrWrongKind = rejection.New("invalid", "a login must be of kind 22241")
	// ErrTooNew means that the event is dated after the window.
	ErrTooNew = rejection.New("invalid", "the login is dated too far ahead")
	// ErrStoreFull means that the [ReplayStore] has no room for another id.
	ErrStoreFull = rejection.New("rate-limited", "too many recent logins; try again later")
	// ErrStoreFailed means that the [ReplayStore] returned some other error. You can
	// unwrap that error for your log, but it is left out of the text.
	ErrStoreFailed = rejection.New("error", "the relay cannot check logins right now")
)

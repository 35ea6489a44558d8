package gate

import (
	"errors"

	"github.com/nostracl/nostracl/gate/internal/scan"
	"github.com/nostracl/nostracl/internal/rejection"
	"github.com/nostracl/nostracl/nip76"
)

// These are the gate's own rejections. It also returns those of packages nip42, nip70 and
// nip76, such as nip42.ErrAuthRequired. Match them with errors.Is.
var (
	// ErrBanned means that the event's author, or a key on the connection, is banned by
	// [Config.Banned].
	ErrBanned = rejection.New("blocked", "this key is banned from this relay")
	// ErrLoginEvent means that an AUTH event was sent as an EVENT.
	ErrLoginEvent = rejection.New("invalid", "send a login with AUTH, not EVENT")
	// ErrDeleted means that the store holds a deletion request for the event. See
	// [Gate.Deletes].
	ErrDeleted = rejection.New("blocked", "this event has been deleted")
)

// ErrIncomplete means that [Gate.Query] or [Gate.Count] may have missed a matching event.
// That happens when the call has read [Config.MaxScan] events. It also happens when a
// search has more results, or one created_at has more events, than the store returns for
// one query. The events that were yielded before the error are valid.
//
// After a Query, log the error and send EOSE as usual, because the error could tell the
// client that hidden events exist. After a Count, send the error, or the client will
// assume that the number is complete. A store that is indexed by [Audience] avoids this
// error.
var ErrIncomplete = scan.ErrIncomplete

func isIncomplete(err error) bool { return isOurs(err, ErrIncomplete) }
func isDeleted(err error) bool    { return isOurs(err, ErrDeleted) }

// isOurs is errors.Is, but false for a store's error, whatever that wraps.
func isOurs(err, target error) bool { return errors.Is(err, target) && !errors.Is(err, scan.ErrStore) }

var (
	errMissedModerator = rejection.Refine(ErrIncomplete, "a moderator's request may have been missed, in a second that is past the store's cap")

	errEmbedsRuled = rejection.Refine(nip76.ErrEmbedded, "a repost that anyone may read must not embed an event that is for some readers only")
	errNotAnAuthor = rejection.Refine(rejection.ErrRestricted, "this relay does not take this author's events")

	closedGate = rejection.NewDenial("this relay's gate was not made by gate.New")
	notForYou  = rejection.NewDenial("this event is for its author only")
	notAReader = rejection.NewDenial("this event is not for you to read")
	notServed  = rejection.NewDenial("login events are not served")
)

// Package eventstore is part of nostracl's fake of fiatjaf.com/nostr.
package eventstore

import (
	"errors"
	"iter"

	"fiatjaf.com/nostr"
)

// ErrDupEvent means that the store has the event already.
var ErrDupEvent = errors.New("duplicate: the store has this event")

// Store has the methods that the guard calls.
type Store interface {
	QueryEvents(f nostr.Filter, maxLimit int) iter.Seq[nostr.Event]
	SaveEvent(nostr.Event) error
	DeleteEvent(nostr.ID) error
}

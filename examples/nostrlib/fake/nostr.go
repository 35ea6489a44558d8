// Package nostr is nostracl's own fake of fiatjaf.com/nostr, which the module proxy does
// not serve. It declares only what the example and its tests need. Do not build a relay on it.
package nostr

import (
	"context"
	"encoding/hex"
)

// An ID is an event's hash.
type ID [32]byte

// A PubKey is a public key.
type PubKey [32]byte

// A Kind is an event's kind.
type Kind uint16

// A Timestamp is a Unix time in seconds.
type Timestamp int64

// A Tag is a name and its values.
type Tag []string

// Tags are an event's tags.
type Tags []Tag

// A TagMap holds a filter's conditions on tags.
type TagMap map[string][]string

// KindDeletion is the kind of a deletion request.
const KindDeletion Kind = 5

// Hex returns the id in lowercase hex.
func (id ID) Hex() string { return hex.EncodeToString(id[:]) }

// Hex returns the key in lowercase hex.
func (key PubKey) Hex() string { return hex.EncodeToString(key[:]) }

// An Event is NIP-01's event.
type Event struct {
	ID        ID
	PubKey    PubKey
	Sig       [64]byte
	CreatedAt Timestamp
	Kind      Kind
	Tags      Tags
	Content   string
}

// A Filter is NIP-01's filter. A Since or Until of 0 is no bound.
type Filter struct {
	IDs          []ID
	Authors      []PubKey
	Kinds        []Kind
	Tags         TagMap
	Since, Until Timestamp
	Limit        int
	LimitZero    bool
	Search       string
}

// A Signer holds a secret key.
type Signer interface {
	GetPublicKey(context.Context) (PubKey, error)
	SignEvent(context.Context, *Event) error
}

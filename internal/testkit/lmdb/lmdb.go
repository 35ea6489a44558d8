// Package lmdb gives the fake of lmdb a package of its own, by which gate.Install knows
// the real one. Only tests import it.
package lmdb

import "github.com/nostracl/nostracl/internal/testkit/eventstore"

// A Backend should hold a store with the quirks of eventstore.LMDB.
type Backend struct{ *eventstore.Store }

//go:build go1.25

package gate_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
)

// synctest fails a test that leaves a goroutine waiting, and its clock costs no time.
func TestKhatruMayLeaveAChannelUnread(t *testing.T) {
	for _, quirks := range eventstore.All {
		for _, isInternal := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				db := eventstore.New(quirks, series("note", 300, 1000, 1)...)
				hooks := &gate.Khatru{Gate: open, Store: db, IsInternalCall: func(context.Context) bool { return isInternal }}
				results := kit.Must(hooks.QueryEvents(context.Background(), nostr.Filter{Authors: []string{alice}}))
				synctest.Wait()
				assert.Len(t, results, 300, "nothing is still to be sent")
				assert.Zero(t, db.Open.Load())
			})
		}
	}
}

func TestALongSyncThatNobodyReadsEnds(t *testing.T) {
	db := eventstore.New(eventstore.Badger.WithCap(100_000), series("note", 10_001, 20_000, 1)...)
	for _, hangsUp := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			logged := make(chan error, 1)
			hooks := &gate.Khatru{
				Gate: open, Store: db, IsNegentropySession: eventstore.IsNegentropySession, OnError: func(err error) { logged <- err },
			}
			ctx, cancel := context.WithCancel(eventstore.SetNegentropy(context.Background()))
			results := kit.Must(hooks.QueryEvents(ctx, nostr.Filter{}))
			synctest.Wait()
			if !hangsUp {
				require.ErrorIs(t, <-logged, gate.ErrIncomplete)
			}
			cancel()
			synctest.Wait()
			assert.Len(t, khatru.Results{results}.Wait(), 10_000)
			assert.Empty(t, logged)
		})
	}
}

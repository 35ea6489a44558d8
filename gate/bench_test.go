package gate_test

import (
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/nip76"
)

// A page of 100 with nothing hidden, from a store that works as slicestore does.
func BenchmarkPage(b *testing.B) {
	f := nostr.Filter{Kinds: []int{1}, Limit: 100}
	for name, step := range map[string]nostr.Timestamp{"spread": 1, "one-second": 0} {
		store := eventstore.New(eventstore.All[0], series("note", 1000, 5000, step, p(bob), nostr.Tag{"t", "cat"})...)
		b.Run(name+"/store", func(b *testing.B) {
			for b.Loop() {
				read := 0
				for range kit.Must(store.QueryEvents(b.Context(), f)) {
					read++
				}
				requireCount(b, 100, read)
			}
		})
		b.Run(name+"/Query", func(b *testing.B) {
			for b.Loop() {
				read := 0
				for range open.Query(b.Context(), store, f, carol) {
					read++
				}
				requireCount(b, 100, read)
			}
		})
	}
}

func requireCount(b *testing.B, want, got int) {
	if want != got {
		require.Equal(b, want, got)
	}
}

// One event goes to 10,000 subscribers, of whom 1,000 may read it. The hook's time
// includes making the audience; the policy is compiled beforehand.
func BenchmarkBroadcast(b *testing.B) {
	subscribers := kit.Hashes("reader", 10_000)
	for name, restrict := range map[string]func(*nostr.Event, ...string) error{"rp": nip76.Restrict, "prp": nip76.RestrictHidden} {
		evt := stored("note", 1, 0)
		require.NoError(b, restrict(evt, subscribers[:1000]...))
		evt.ID = evt.GetID()
		deliver := func(b *testing.B, allows func(key string) bool) {
			delivered := 0
			for _, key := range subscribers {
				if allows(key) {
					delivered++
				}
			}
			requireCount(b, 1000, delivered)
		}
		b.Run(name+"/Policy.Allows", func(b *testing.B) {
			policy := nip76.Compile(evt)
			for b.Loop() {
				deliver(b, func(key string) bool { return policy.Allows(key) })
			}
		})
		b.Run(name+"/PreventBroadcast", func(b *testing.B) {
			hooks := &gate.Khatru{Gate: open}
			for b.Loop() {
				next := *evt
				deliver(b, func(key string) bool { return !hooks.PreventBroadcast(key, &next) })
			}
		})
	}
}

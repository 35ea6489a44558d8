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

// Pages of 100 out of 10,000 events, from a store in memory.
func BenchmarkPage(b *testing.B) {
	f := nostr.Filter{Kinds: []int{1}, Limit: 100}
	for name, hiddenInTen := range map[string]int{"public": 0, "nine-in-ten-hidden": 9} {
		events := series("note", 10_000, 50_000, 1, p(bob), cat)
		for i, evt := range events {
			if i%10 < hiddenInTen {
				evt.Tags = nostr.Tags{rp(bob), cat}
			}
		}
		store := eventstore.New(eventstore.Slicestore.WithCap(lifted), events...)
		b.Run(name+"/store", func(b *testing.B) {
			for b.Loop() {
				requireCount(b, 100, len(alone(store, f)))
			}
		})
		b.Run(name+"/Query", func(b *testing.B) {
			for b.Loop() {
				requireCount(b, 100, len(kit.Must(collect(open.Query(b.Context(), store, f, carol)))))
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

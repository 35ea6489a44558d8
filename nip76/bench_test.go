package nip76_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip76"
)

func BenchmarkCheckRead(b *testing.B) {
	evt := note()
	b.Run("public", func(b *testing.B) {
		for b.Loop() {
			_ = nip76.CheckRead(evt, kit.Bob.Public)
		}
	})
	require.NoError(b, nip76.Restrict(evt, append(kit.Hashes("reader", 9), kit.Bob.Public)...))
	for _, asker := range []struct{ name, key string }{{"allowed", kit.Bob.Public}, {"rejected", kit.OtherUser.Public}} {
		b.Run("rp/"+asker.name, func(b *testing.B) {
			for b.Loop() {
				_ = nip76.CheckRead(evt, asker.key)
			}
		})
	}
}

// Half of the keys that ask are readers, spread over the whole list.
func BenchmarkAllows(b *testing.B) {
	for _, with := range restrictors {
		for _, count := range []int{10, 10_000} {
			readers, evt := kit.Hashes("reader", count), note()
			require.NoError(b, with.restrict(evt, readers...))
			policy, askers := nip76.Compile(evt), kit.Hashes("otherUser", 1024)
			for i := 0; i < len(askers); i += 2 {
				askers[i] = strings.Clone(readers[i*7919%count])
			}
			b.Run(fmt.Sprintf("%s/%d", with.tag, count), func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					if policy.Allows(askers[i%1024]) != (i%2 == 0) {
						b.Fatal("wrong answer")
					}
				}
			})
		}
	}
}

// One event goes to 10,000 subscribers, of whom 1,000 may read it.
func BenchmarkFanOut(b *testing.B) {
	subscribers := kit.Hashes("reader", 10_000)
	deliver := func(b *testing.B, allowed func(key string) bool) {
		delivered := 0
		for _, key := range subscribers {
			if allowed(key) {
				delivered++
			}
		}
		require.Equal(b, 1000, delivered)
	}
	for _, with := range restrictors {
		evt := note()
		require.NoError(b, with.restrict(evt, kit.Hashes("reader", 1000)...))
		b.Run(with.tag+"/compiled", func(b *testing.B) {
			for b.Loop() {
				policy := nip76.Compile(evt)
				deliver(b, func(key string) bool { return policy.Allows(key) })
			}
		})
		b.Run(with.tag+"/CheckRead", func(b *testing.B) {
			for b.Loop() {
				deliver(b, func(key string) bool { return nip76.CheckRead(evt, key) == nil })
			}
		})
	}
}

func BenchmarkScale(b *testing.B) {
	for _, with := range restrictors {
		for _, count := range []int{1000, 10_000} {
			b.Run(fmt.Sprintf("%s/%d", with.tag, count), func(b *testing.B) {
				work := restrictAndRead(b, with.restrict, count)
				for b.Loop() {
					work()
				}
			})
		}
	}
}

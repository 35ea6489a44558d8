package nip68_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// BenchmarkReplica has two editors take turns among 1,000 members. A turn receives the
// other's edit and seals one. A plain open, edit and seal of the same document without
// the tag is timed between turns, so that a busy machine slows both alike.
func BenchmarkReplica(b *testing.B) {
	for _, c := range []struct {
		name    string
		earlier change
	}{{"after-an-edit", add("earlier")}, {"after-a-revocation", revoke(kit.Carol)}} {
		b.Run(c.name, func(b *testing.B) {
			untagged := seal(b, newDocument(b, append(manyViewers(997), editor(kit.Alice), editor(kit.Bob), viewer(kit.Carol))...))
			replicas := [2]*nip68.Replica{replicaOf(b, untagged, kit.Alice), replicaOf(b, untagged, kit.Bob)}
			version := save(b, replicas[1], 0, c.earlier)

			var plain, turn, echo, store time.Duration
			timed := func(total *time.Duration, work func()) {
				start := time.Now()
				work()
				*total += time.Since(start)
			}
			for i := 0; b.Loop(); i++ {
				r, text := replicas[i%2], write(strconv.Itoa(i))
				timed(&plain, func() { seal(b, changed(b, untagged, kit.Alice, text)) })
				timed(&turn, func() {
					require.NoError(b, r.Receive(version))
					version = next(b, r, 0, text)
				})
				timed(&store, func() { state(b, r) })
				timed(&echo, func() { require.NoError(b, r.Receive(version)) })
			}
			for unit, total := range map[string]time.Duration{"plain-ms": plain, "turn-ms": turn, "state-ms": store, "echo-ms": echo} {
				b.ReportMetric(total.Seconds()*1000/float64(b.N), unit)
			}
			b.ReportMetric(float64(turn)/float64(plain), "turn/plain")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkState reports the largest state of an 800-byte list in 3,000 saves by two editors.
func BenchmarkState(b *testing.B) {
	for name, text := range map[string]func(int) string{"one-line-changes": listWithOneNewLine, "all-of-it-changes": allNewList} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(float64(largestState(b, 3000, text)), "bytes")
			}
		})
	}
}

func listWithOneNewLine(i int) string {
	return strings.Repeat("some thing\n", 72) + kit.Hash(strconv.Itoa(i))[:8]
}

func allNewList(i int) string { return strings.Join(kit.Hashes(strconv.Itoa(i)+"/", 13), "\n")[:800] }

func largestState(t require.TestingT, saves int, text func(int) string) (size int) {
	first := firstTagged(t)
	replicas, version := [2]*nip68.Replica{replicaOf(t, first, kit.Alice), replicaOf(t, first, kit.Bob)}, (*nostr.Event)(nil)
	for i := range saves {
		r := replicas[i%2]
		require.NoError(t, r.Receive(version))
		version = next(t, r, i, write(text(i)))
		size = max(size, len(state(t, r)))
		require.NoError(t, r.Receive(version))
	}
	return size
}

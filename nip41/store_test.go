package nip41_test

import (
	"context"
	"fmt"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip41"
)

func TestAFullStoreRefusesAndForgetsNothing(t *testing.T) {
	v := newVerifier(nip41.WithReplayStore(nip41.NewMemoryStore(2)))
	require.NoError(t, verify(v, login(1), kit.Now))
	require.NoError(t, verify(v, login(0), kit.Now))
	lastInstant := kit.Now.Add(601*time.Second - 1)
	require.ErrorIs(t, verify(v, login(2), lastInstant), nip41.ErrStoreFull)
	require.ErrorIs(t, verify(v, login(0), lastInstant), nip41.ErrAlreadyUsed)

	require.NoError(t, verify(v, login(2), lastInstant.Add(1)))
	require.ErrorIs(t, verify(v, login(1), lastInstant.Add(1)), nip41.ErrAlreadyUsed)
}

func TestNoIDIsFreshTwiceWhateverTheClocksSay(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		store, claimed, latest := nip41.NewMemoryStore(1000), map[int]bool{}, kit.Now
		for step := range rapid.IntRange(1, 100).Draw(t, "claims") {
			id := rapid.IntRange(0, 40).Draw(t, "id")
			expires := kit.Now.Add(time.Duration(id) * 700 * time.Millisecond)
			now := kit.Now.Add(time.Duration(300*step+rapid.IntRange(-5000, 5000).Draw(t, "skew")) * time.Millisecond)
			if now.After(latest) {
				latest = now
			}
			fresh := kit.Must(store.Claim(context.Background(), strconv.Itoa(id), now, expires))
			if claimed[id] || expires.After(latest) {
				require.Equal(t, !claimed[id], fresh)
			}
			claimed[id] = claimed[id] || fresh
		}
	})
}

// A traffic claims new ids at a steady pace, so that a set number are live.
type traffic struct {
	store *nip41.MemoryStore
	now   time.Time
	id    []byte
	count uint64
}

func newTraffic() *traffic {
	return &traffic{store: nip41.NewMemoryStore(2_000_000), now: kit.Now, id: []byte(kit.Hash("id"))}
}

func (tr *traffic) claim(tb testing.TB, live int) {
	const lifetime = 600 * time.Second
	tr.now = tr.now.Add(lifetime / time.Duration(live))
	tr.count++
	strconv.AppendUint(tr.id[:0], 1<<60+tr.count, 16)
	if fresh, err := tr.store.Claim(context.Background(), string(tr.id), tr.now, tr.now.Add(lifetime)); !fresh {
		tb.Fatal("refused a new id: ", err)
	}
}

// run lasts two lifetimes, so that every id has been replaced.
func (tr *traffic) run(tb testing.TB, live int) {
	for range 2 * live {
		tr.claim(tb, live)
	}
}

func TestMemoryPerLiveID(t *testing.T) {
	tr, before := newTraffic(), kit.LiveBytes()
	// Up to a burst, and down again: to just above half of it is the worst case.
	for _, live := range []int{2000, 15_000, 60_000, 30_500, 2000} {
		tr.run(t, live)
		assert.LessOrEqual(t, (kit.LiveBytes()-before)/int64(live), int64(200), "%d live ids", live)
	}
	runtime.KeepAlive(tr)
}

func BenchmarkClaim(b *testing.B) {
	for _, live := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(live), func(b *testing.B) {
			tr, before := newTraffic(), kit.LiveBytes()
			tr.run(b, live)
			for b.Loop() {
				tr.claim(b, live)
			}
			b.ReportMetric(float64(kit.LiveBytes()-before)/float64(live), "B/id")
			runtime.KeepAlive(tr)
		})
	}
}

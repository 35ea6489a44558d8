package nip41_test

import (
	"context"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip41"
)

func TestAFullStoreRejectsAndForgetsNothing(t *testing.T) {
	v := newVerifier(nip41.WithReplayStore(nip41.NewMemoryStore(2)))
	require.NoError(t, verify(v, authEvent(1), kit.Now))
	require.NoError(t, verify(v, authEvent(0), kit.Now))
	lastInstant := kit.Now.Add(601*time.Second - 1)
	require.ErrorIs(t, verify(v, authEvent(2), lastInstant), nip41.ErrStoreFull)
	require.ErrorIs(t, verify(v, authEvent(0), lastInstant), nip41.ErrAlreadyUsed)

	require.NoError(t, verify(v, authEvent(2), lastInstant.Add(1)))
	require.ErrorIs(t, verify(v, authEvent(1), lastInstant.Add(1)), nip41.ErrAlreadyUsed)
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

func TestIDsSurviveTheStoresGrowthAndShrinking(t *testing.T) {
	store, ids := nip41.NewMemoryStore(20_000), kit.Hashes("id", 20_000)
	expiry := func(i int) time.Time { return kit.Now.Add(time.Duration(1+i%20) * time.Second) }
	for i, id := range ids {
		require.True(t, kit.Must(store.Claim(t.Context(), id, kit.Now, expiry(i))))
	}
	// Asking with a late expiry shows what the store holds, whatever its horizon.
	for i := 19; i < len(ids); i += 20 {
		require.False(t, kit.Must(store.Claim(t.Context(), ids[i], expiry(i).Add(-1), kit.Now.Add(time.Hour))))
	}
	assert.True(t, kit.Must(store.Claim(t.Context(), ids[0], expiry(18), kit.Now.Add(time.Hour))))
}

// A traffic claims new ids at a steady pace, so that a set number are live.
type traffic struct {
	store *nip41.MemoryStore
	now   time.Time
	text  string // each 64 characters of it are an id, so that making one costs nothing
	next  int
}

// newTraffic has enough ids that each has long expired when it comes round again.
func newTraffic(maxLive int) *traffic {
	return &traffic{store: nip41.NewMemoryStore(2 * maxLive), now: kit.Now, text: strings.Join(kit.Hashes("id", maxLive/16), "")}
}

func (tr *traffic) claim(tb testing.TB, live int) {
	const lifetime = 600 * time.Second
	tr.now = tr.now.Add(lifetime / time.Duration(live))
	tr.next = (tr.next + 1) % (len(tr.text) - 64)
	if fresh, err := tr.store.Claim(context.Background(), tr.text[tr.next:][:64], tr.now, tr.now.Add(lifetime)); !fresh {
		tb.Fatal("rejected a new id: ", err)
	}
}

// run lasts two lifetimes, so that every id has been replaced.
func (tr *traffic) run(tb testing.TB, live int) {
	for range 2 * live {
		tr.claim(tb, live)
	}
}

func TestMemoryPerLiveID(t *testing.T) {
	tr := newTraffic(100_000)
	before := kit.LiveBytes()
	for _, live := range []int{2000, 10_000, 100_000, 51_000, 2000} { // up to a burst, and down again
		tr.run(t, live)
		assert.LessOrEqual(t, (kit.LiveBytes()-before)/int64(live), int64(200), "%d live ids", live)
	}
	runtime.KeepAlive(tr)
}

func BenchmarkClaim(b *testing.B) {
	for _, live := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(live), func(b *testing.B) {
			tr := newTraffic(live)
			before := kit.LiveBytes()
			tr.run(b, live)
			for b.Loop() {
				tr.claim(b, live)
			}
			b.ReportMetric(float64(kit.LiveBytes()-before)/float64(live), "B/id")
			runtime.KeepAlive(tr)
		})
	}
}

package relay

// Through a socket, these bounds would take ten thousand signatures to reach, or
// be blurred by the kernel's buffers, so these tests go to them directly.

import (
	"strconv"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
)

func fill(t *testing.T, count, size int) *store {
	s, data := new(store), make([]byte, size)
	for i := range count {
		rec := newRecord(&nostr.Event{Kind: 1, ID: strconv.Itoa(i)})
		rec.json = data
		_, err := s.add(rec)
		require.NoError(t, err)
	}
	return s
}

func TestTheStoreForgetsItsOldestEvents(t *testing.T) {
	for capacity, size := range map[int]int{10_000: 1, 64: 1 << 20} {
		for extra := range 2 {
			s := fill(t, capacity+extra, size)
			assert.Len(t, s.records, capacity)
			assert.Len(t, s.slots, capacity)
			assert.Equal(t, strconv.Itoa(extra), s.records[0].event.ID)
		}
	}
}

func TestAPageHoldsAtMost500Events(t *testing.T) {
	for limit, want := range map[int]int{0: 500, 499: 499, 500: 500, 501: 500} {
		assert.Len(t, page(fill(t, 501, 1).records, nostr.Filters{{Limit: limit}}), want)
	}
}

func TestBacklogLimits(t *testing.T) {
	for capacity, size := range map[int]int{4096: 1, 32: 1 << 20} {
		dropped := false
		c := &connection{
			visitor: kit.Must(newGate(Config{URLs: []string{"wss://relay.example"}, Now: time.Now})).newVisitor(),
			backlog: make(chan delivery, maxBacklog),
			drop:    func() { dropped = true },
		}
		sub, rec := &subscription{conn: c, filters: nostr.Filters{{}}}, fill(t, 1, size).records[0]
		for range capacity {
			sub.offer(rec)
		}
		assert.False(t, dropped)
		sub.offer(rec)
		assert.True(t, dropped)
	}
}

package relay

// Through a socket, these bounds would take ten thousand signatures to reach, or
// be blurred by the kernel's buffers, so these tests go to them directly.

import (
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/eventjson"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// notes returns events that each take size bytes, the oldest first.
func notes(count, size int) (events []*nostr.Event) {
	content := strings.Repeat("a", size-Size(&nostr.Event{}))
	for i := range count {
		events = append(events, &nostr.Event{Kind: 1, ID: strconv.Itoa(i), CreatedAt: nostr.Timestamp(i), Content: content})
	}
	return events
}

func TestTheStoreForgetsItsOldestEvents(t *testing.T) {
	for capacity, size := range map[int]int{10_000: 1000, 64: 1 << 20} {
		for extra := range 2 {
			s := kit.Must(openMemory(kit.Must(newGate(Config{})), new(Hub))).(*memoryStore)
			for _, evt := range notes(capacity+extra, size) {
				require.NoError(t, s.Save(t.Context(), evt))
			}
			assert.Len(t, s.records, capacity)
			assert.Len(t, s.slots, capacity)
			assert.Equal(t, strconv.Itoa(extra), s.records[0].event.ID)
		}
	}
}

func TestSizeFollowsMemoryNotJSON(t *testing.T) {
	for name, tags := range map[string]string{
		"empty tags":     `[[]` + strings.Repeat(`,[]`, 90_000) + `]`,
		"empty elements": `[[""` + strings.Repeat(`,""`, 90_000) + `]]`,
		"a repeated key": `[["a"],["` + strings.Repeat("a", 1<<20) + `"]],"tags":[["a"]]`,
	} {
		data := []byte(`{"tags":` + tags + `}`)
		before := kit.LiveBytes()
		evt, ok := eventjson.Decode(data)
		held := kit.LiveBytes() - before
		require.True(t, ok)
		assert.InEpsilon(t, held, Size(evt), 0.2, name)
		runtime.KeepAlive(data)
	}
}

func TestAPageKeepsTheNewestThatFit(t *testing.T) {
	events := notes(65, 1<<20)
	newest := events[64]
	page := Merge(append(events, newest))
	require.Len(t, page, 64)
	assert.Equal(t, []string{"64", "63", "1"}, []string{page[0].ID, page[1].ID, page[63].ID})
}

func TestASubscriptionRemembersABoundedNumberOfIDs(t *testing.T) {
	var sent recentIDs
	for i := range 30_000 {
		require.True(t, sent.add(strconv.Itoa(i)))
		require.False(t, sent.add(strconv.Itoa(max(i-8000, 0))))
	}
	assert.LessOrEqual(t, len(sent.newer)+len(sent.older), 16_000)
}

func TestBacklogLimits(t *testing.T) {
	for capacity, size := range map[int]int{4096: 1, 32: 1 << 20} {
		dropped := false
		c := &connection{backlog: newBacklog(), drop: func() { dropped = true }}
		live := delivery{event: &outgoing{json: strings.Repeat("a", size)}}
		for range capacity {
			c.enqueue(live)
		}
		c.backlog.pop() // which makes room for one
		c.enqueue(live)
		assert.False(t, dropped)
		c.enqueue(live)
		assert.True(t, dropped)
	}
}

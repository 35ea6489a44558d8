package relay_test

import (
	"runtime"
	"strconv"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// Each subscriber has authenticated, and has had a page of 100 and a live event. The
// clients are in this process, so the figure holds their ends of the sockets too.
func BenchmarkSubscriberMemory(b *testing.B) {
	const subscribers, page = 3000, 100
	r := relaytest.Start(b, relay.Config{})
	author := r.Connect()
	for i := range page {
		author.MustPublish(relaytest.ByAlice(1, 0, strconv.Itoa(i)))
	}
	for b.Loop() {
		before := heapAndStacks()
		peers := make([]*relaytest.Peer, subscribers)
		for i := range peers {
			peers[i] = r.Connect(kit.Bob)
			require.Len(b, peers[i].Req(`{}`), page+1)
		}
		author.MustPublish(relaytest.ByAlice(20001, 0, "live"))
		for _, p := range peers {
			require.Equal(b, []string{"live"}, p.Live())
		}
		b.ReportMetric(float64(heapAndStacks()-before)/subscribers, "B/connection")
		for _, p := range peers {
			require.NoError(b, p.Socket.Close(websocket.StatusNormalClosure, ""))
		}
	}
}

func heapAndStacks() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapInuse + stats.StackInuse)
}

package relayconn_test

import (
	"context"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

func dial(b *testing.B, url string) (*relayconn.Conn, *nostr.Connection) {
	socket := kit.Must(nostr.NewConnection(b.Context(), url, nil, nil))
	return kit.Must(relayconn.Attach(b.Context(), socket, url)), socket
}

// BenchmarkFetch5000 takes turns with go-nostr's Relay, which verifies events too.
func BenchmarkFetch5000(b *testing.B) {
	events := make([]*nostr.Event, 5000)
	for i := range events {
		tags := nostr.Tags{{"e", kit.Hash(strconv.Itoa(i))}, {"p", kit.Bob.Public}}
		events[i] = kit.Alice.Sign(nostr.Event{Kind: 1, Tags: tags, Content: strings.Repeat("word ", 56)})
	}
	url, stop := startRelay(events...)
	defer stop()
	conn, socket := dial(b, url)
	defer socket.Close()
	theirs := kit.Must(nostr.RelayConnect(b.Context(), url))
	defer theirs.Close()

	timed := func(fetch func() ([]*nostr.Event, error)) time.Duration {
		start := time.Now()
		require.Len(b, kit.Must(fetch()), len(events))
		return time.Since(start)
	}
	ctx, cancel := context.WithTimeout(b.Context(), time.Hour) // with no deadline, QuerySync stops after 7 s
	defer cancel()
	var ourTime, theirTime time.Duration
	for b.Loop() {
		ourTime += timed(func() ([]*nostr.Event, error) { return conn.Fetch(ctx, nostr.Filter{Limit: len(events)}) })
		theirTime += timed(func() ([]*nostr.Event, error) { return theirs.QuerySync(ctx, nostr.Filter{Limit: len(events)}) })
	}
	b.ReportMetric(float64(ourTime)/float64(b.N), "ns/op")
	b.ReportMetric(float64(ourTime)/float64(theirTime), "x-go-nostr")
}

// BenchmarkIdleSubscriptions counts the heap and the stacks of a Conn with 100
// subscriptions, each in its loop, and of both ends of its socket.
func BenchmarkIdleSubscriptions(b *testing.B) {
	url, stop := startRelay()
	defer stop()
	inUse := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the first leaves what sync.Pools hold
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc + stats.StackInuse)
	}
	var most int64
	for b.Loop() {
		before := inUse()
		conn, socket := dial(b, url)
		for i := range 100 {
			_, live, err := conn.Subscribe(b.Context(), nostr.Filter{Kinds: []int{1}, Authors: []string{kit.Hash(strconv.Itoa(i))}})
			require.NoError(b, err)
			go live(func(*nostr.Event, error) bool { return true })
		}
		most = max(most, inUse()-before)
		require.NoError(b, socket.Close())
	}
	b.ReportMetric(float64(most), "B-held")
}

package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
)

// startRedis starts a server on a free loopback port, so that a test can stop it.
func startRedis(t *testing.T) (addr string, stop func()) {
	listener := kit.Must(net.Listen("tcp", "127.0.0.1:0"))
	addr = listener.Addr().String()
	require.NoError(t, listener.Close())

	server := exec.Command("redis-server", "--bind", "127.0.0.1", "--port", addr[len("127.0.0.1:"):], "--save", "", "--dir", t.TempDir())
	output := bufio.NewScanner(kit.Must(server.StdoutPipe()))
	require.NoError(t, server.Start(), "these tests need redis-server on PATH")
	stop = sync.OnceFunc(func() {
		require.NoError(t, server.Process.Kill())
		assert.ErrorContains(t, server.Wait(), "killed")
	})
	t.Cleanup(stop)
	for output.Scan() {
		if strings.Contains(output.Text(), "Ready to accept connections") {
			return addr, stop
		}
	}
	t.Fatal("redis-server did not start")
	return "", nil
}

func newAuthEvent(date time.Time) *nostr.Event {
	return kit.Alice.Sign(kit.Must(nip41.NewEvent(relayURL, date)))
}

func TestAReplayAtTheSecondMachineIsRejected(t *testing.T) {
	addr, _ := startRedis(t)
	var out strings.Builder
	require.NoError(t, run(addr, &out))
	assert.Contains(t, out.String(), "Its replay at the second: already-used:")
}

func TestOneOfManyMachinesWins(t *testing.T) {
	addr, _ := startRedis(t)
	authEvent, results := newAuthEvent(time.Now()), make(chan error)
	for range 16 {
		go func() { results <- authenticateAtANewMachine(addr, authEvent) }()
	}
	outcomes := map[error]int{}
	for range 16 {
		outcomes[<-results]++
	}
	assert.Equal(t, map[error]int{nil: 1, nip41.ErrAlreadyUsed: 15}, outcomes)
}

func TestAnIDOutlivesItsWindowAndThenExpires(t *testing.T) {
	addr, _ := startRedis(t)
	client := redis.NewClient(&redis.Options{Addr: addr})
	defer client.Close()

	authEvent := newAuthEvent(time.Now().Add(5 * time.Minute))
	require.NoError(t, authenticateAtANewMachine(addr, authEvent))
	expires := time.UnixMilli(kit.Must(client.PExpireTime(t.Context(), "nip41:"+authEvent.ID).Result()).Milliseconds())
	windowEnd := authEvent.CreatedAt.Time().Add(601 * time.Second)
	assert.WithinRange(t, expires, windowEnd.Add(clockSkew-time.Second), windowEnd.Add(10*clockSkew))
}

func TestAuthEventsAreRejectedWhileRedisIsDown(t *testing.T) {
	addr, stop := startRedis(t)
	stop()
	err := authenticateAtANewMachine(addr, newAuthEvent(time.Now()))
	require.ErrorIs(t, err, nip41.ErrStoreFailed)
	assert.Equal(t, nip42.PrefixError, nip42.PrefixOf(nip42.Reason(err)))
	assert.NotContains(t, err.Error(), addr)
}

// losingTheFirstReply is a proxy that lets the first claim reach Redis, and calls
// instead in place of passing its reply on.
func losingTheFirstReply(t *testing.T, redisAddr string, instead func()) (addr string) {
	listener := kit.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	var lost atomic.Bool
	serve := func(client net.Conn) {
		defer client.Close()
		server := kit.Must(net.Dial("tcp", redisAddr))
		defer server.Close()
		go func() { _, _ = io.Copy(server, client) }() // until either is closed
		for reply := make([]byte, 4096); ; {
			size, err := server.Read(reply)
			if bytes.Equal(reply[:size], []byte("+OK\r\n")) && !lost.Swap(true) {
				instead()
				return
			}
			if _, errWrite := client.Write(reply[:size]); err != nil || errWrite != nil {
				return
			}
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go serve(client)
		}
	}()
	return listener.Addr().String()
}

func TestALostReplyIsNotAReplay(t *testing.T) {
	addr, _ := startRedis(t)
	proxy, authEvent := losingTheFirstReply(t, addr, func() {}), newAuthEvent(time.Now())
	require.ErrorIs(t, authenticateAtANewMachine(proxy, authEvent), nip41.ErrStoreFailed)
	require.ErrorIs(t, authenticateAtANewMachine(proxy, authEvent), nip41.ErrAlreadyUsed, "the claim did reach Redis")
}

func TestAClaimEndsAtItsDeadline(t *testing.T) {
	addr, _ := startRedis(t)
	proxy := losingTheFirstReply(t, addr, func() { <-t.Context().Done() })
	client := NewClient(redis.Options{Addr: proxy, ReadTimeout: -1}) // so that only the deadline can end it
	defer client.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	_, err := Store{client}.Claim(ctx, "id", kit.Now, kit.Now)
	var timeout net.Error
	require.ErrorAs(t, err, &timeout)
	assert.True(t, timeout.Timeout())
}

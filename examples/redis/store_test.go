package main

import (
	"bufio"
	"net"
	"os/exec"
	"strings"
	"sync"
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

func newLogin(date time.Time) *nostr.Event {
	return kit.Alice.Sign(kit.Must(nip41.NewEvent(relayURL, date)))
}

func TestAReplayAtTheSecondMachineIsRefused(t *testing.T) {
	addr, _ := startRedis(t)
	var out strings.Builder
	require.NoError(t, run(addr, &out))
	assert.Contains(t, out.String(), "Its replay at the second: already-used:")
}

func TestOneOfManyMachinesWins(t *testing.T) {
	addr, _ := startRedis(t)
	login, results := newLogin(time.Now()), make(chan error)
	for range 16 {
		go func() { results <- logInAtANewMachine(addr, login) }()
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

	login := newLogin(time.Now().Add(5 * time.Minute))
	require.NoError(t, logInAtANewMachine(addr, login))
	expires := time.UnixMilli(kit.Must(client.PExpireTime(t.Context(), "nip41:"+login.ID).Result()).Milliseconds())
	windowEnd := login.CreatedAt.Time().Add(601 * time.Second)
	assert.WithinRange(t, expires, windowEnd.Add(clockSkew-time.Second), windowEnd.Add(10*clockSkew))
}

func TestLoginsAreRefusedWhileRedisIsDown(t *testing.T) {
	addr, stop := startRedis(t)
	stop()
	err := logInAtANewMachine(addr, newLogin(time.Now()))
	require.ErrorIs(t, err, nip41.ErrStoreFailed)
	assert.Equal(t, nip42.PrefixError, nip42.PrefixOf(nip42.Reason(err)))
	assert.NotContains(t, err.Error(), addr)
}

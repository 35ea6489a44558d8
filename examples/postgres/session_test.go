package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// A hangingConn is that of a process that hangs in its first large write.
type hangingConn struct {
	net.Conn
	sent func(size int) int
	hang func()
}

func (c hangingConn) Write(data []byte) (int, error) {
	if len(data) < 100_000 {
		return c.Conn.Write(data)
	}
	n, _ := c.Conn.Write(data[:c.sent(len(data))])
	c.hang()
	return n, net.ErrClosed
}

// The processes hang together, since the server takes 10 seconds to give up on each.
func TestAProcessThatHangsInASaveLosesItsLocks(t *testing.T) {
	// Each has its own, since the lock of a slot is the whole database's.
	largeFor := func(url string) *nostr.Event { return relaytest.ByAlice(1, 0, url+strings.Repeat("x", 200_000)) }
	wake := make(chan struct{})
	var saves sync.WaitGroup
	defer saves.Wait()
	defer close(wake)
	var urls []string
	for _, sent := range []func(size int) int{
		func(int) int { return 0 }, func(size int) int { return size / 2 }, func(size int) int { return size - 1 }, func(size int) int { return size },
	} {
		url := db.newSchema(t)
		urls = append(urls, url)
		s, hung := openStore(t, url), make(chan struct{})
		cfg := s.pool.Config()
		cfg.ConnConfig.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, address)
			return hangingConn{conn, sent, func() { close(hung); <-wake }}, err
		}
		hanging := &store{pool: kit.Must(pgxpool.NewWithConfig(t.Context(), cfg)), gate: s.gate, feed: s.feed}
		saves.Go(func() {
			defer hanging.pool.Close()
			assert.Error(t, hanging.Save(t.Context(), largeFor(url)))
		})
		<-hung
		require.Equal(t, []bool{false}, column[bool](t, url, `SELECT pg_try_advisory_xact_lock(`+deletionLock+`)`))
	}
	for _, url := range urls {
		execute(t, url, `SET lock_timeout = '1min';`+holdOffWriters) // only so that a hang fails
		p, large := startAt(t, url).Connect(), largeFor(url)
		p.MustPublish(large, relaytest.Deletion(kit.Alice, large))
		assert.Equal(t, []string{"request", "EOSE"}, p.Req(`{}`))
	}
}

func TestTheDatabasesOwnDefaultsDoNoHarm(t *testing.T) {
	url := db.newSchema(t) + "&client_encoding=LATIN1&standard_conforming_strings=off&bytea_output=escape&default_transaction_isolation=serializable"
	p, list := startAt(t, url).Connect(), relaytest.ByAlice(10000, 0, `'\é`)
	p.MustPublish(list)
	assert.Equal(t, []string{list.Content, "EOSE"}, p.Req(`{}`))
	p.Send(`["CLOSE","sub"]`)
	p.MustPublish(relaytest.Deletion(kit.Alice, list))
	assert.EqualValues(t, "blocked", p.Publish(list))
}

// behindPgBouncer returns the URL of a database through a PgBouncer of the test's own.
func behindPgBouncer(t *testing.T, url, mode string) string {
	port := freePort()
	config, users := filepath.Join(db.dir, port+".ini"), filepath.Join(db.dir, port+".users")
	require.NoError(t, os.WriteFile(users, fmt.Appendf(nil, `"relay" %q`, db.password), 0o644))
	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil, `[databases]
* = host=127.0.0.1 port=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %s
pool_mode = %s
`, db.port, port, users, mode), 0o644))

	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program = "/usr/sbin/pgbouncer" // Debian's, which is on root's PATH alone
	}
	cmd := exec.Command(program, config)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: db.owner}
	require.NoError(t, cmd.Start(), "this test needs PgBouncer")
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	require.Eventually(t, func() bool {
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		return err == nil && conn.Close() == nil
	}, time.Minute, 10*time.Millisecond)
	return strings.Replace(url, ":"+db.port+"/", ":"+port+"/", 1)
}

func TestAPoolerThatSharesSessionsIsRejected(t *testing.T) {
	for _, mode := range []string{"transaction", "statement"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			url := db.newDatabase(t)
			_, err := opener(behindPgBouncer(t, url, mode))(kit.Must(gate.New(gate.Config{})), new(relay.Hub))
			require.ErrorIs(t, err, errSharedSession)
			startAt(t, url).Connect().MustPublish(dumped) // it has left no lock behind
		})
	}
}

func TestAPoolerInSessionModeWorks(t *testing.T) {
	url := behindPgBouncer(t, db.newDatabase(t), "session")
	subscriber, s := startAt(t, url).Connect(), openStore(t, url)
	subscriber.Req(`{}`)
	s.mustSave(t, dumped, last)
	assert.Equal(t, []string{"dumped"}, heard(t, subscriber))
	var idle string
	require.NoError(t, s.pool.QueryRow(t.Context(), `SHOW idle_in_transaction_session_timeout`).Scan(&idle))
	assert.Equal(t, timeout.String(), idle)

	_, err := opener(url+"?search_path=hunter2")(s.gate, new(relay.Hub))
	require.ErrorContains(t, err, "PgBouncer")
}

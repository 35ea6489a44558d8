package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// A server is a PostgreSQL of the tests' own, on a free loopback port. They stop
// and start it, so they never use a database that they are given.
type server struct {
	dir, port, password string
	owner               *syscall.Credential // PostgreSQL will not run as root
}

var db server

// runMain makes the test binary the program, for tests that need a process.
const runMain = "POSTGRES_EXAMPLE_RUN_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(runMain) != "" {
		main()
		return
	}
	code := 1
	err := db.create()
	if err == nil {
		code = m.Run()
		err = db.stop()
	}
	if err := errors.Join(err, os.RemoveAll(db.dir)); err != nil {
		log.Fatal("these tests need PostgreSQL's initdb and pg_ctl: ", err)
	}
	os.Exit(code)
}

func freePort() string {
	listener := kit.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

func (s *server) create() error {
	s.dir, s.port, s.password = kit.Must(os.MkdirTemp("", "postgres")), freePort(), rand.Text()
	passwordFile := filepath.Join(s.dir, "password")
	err := os.WriteFile(passwordFile, []byte(s.password), 0o600)
	if os.Geteuid() == 0 {
		nobody := kit.Must(user.Lookup("nobody"))
		uid, gid := kit.Must(strconv.Atoi(nobody.Uid)), kit.Must(strconv.Atoi(nobody.Gid))
		s.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		err = errors.Join(err, os.Chown(s.dir, uid, gid), os.Chown(passwordFile, uid, gid))
	}
	if err == nil {
		err = s.run("initdb", "-D", "data", "-U", "relay", "-A", "scram-sha-256", "--pwfile", passwordFile, "-E", "UTF8", "--no-locale", "--no-sync")
	}
	if err != nil {
		return err
	}
	return s.start()
}

func (s *server) start() error {
	return s.run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", "-h 127.0.0.1 -k '' -p "+s.port)
}

// stop is as abrupt as a crash.
func (s *server) stop() error { return s.run("pg_ctl", "stop", "-D", "data", "-m", "immediate") }

// command finds PostgreSQL's programs even on Debian, which keeps some off the PATH.
func command(program string, args ...string) *exec.Cmd {
	if installed, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + program); len(installed) > 0 {
		program = installed[len(installed)-1]
	}
	return exec.Command(program, args...)
}

func (s *server) run(program string, args ...string) error {
	cmd := command(program, args...)
	cmd.Dir, cmd.SysProcAttr = s.dir, &syscall.SysProcAttr{Credential: s.owner}
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}

// newSchema returns the URL of an empty schema.
func (s *server) newSchema(t testing.TB) string {
	name := "s" + strings.ToLower(rand.Text())
	url := fmt.Sprintf("postgres://relay:%s@127.0.0.1:%s/postgres?sslmode=disable&search_path=%s", s.password, s.port, name)
	execute(t, url, `CREATE SCHEMA `+name)
	return url
}

// newDatabase returns the URL of an empty database, which psql and pg_dump take too.
func (s *server) newDatabase(t testing.TB) string {
	name, server := "d"+strings.ToLower(rand.Text()), fmt.Sprintf("postgres://relay:%s@127.0.0.1:%s/", s.password, s.port)
	execute(t, server+"postgres", `CREATE DATABASE `+name)
	return server + name
}

func restore(t testing.TB, url, dump string) {
	cmd := command("psql", "-X", "-v", "ON_ERROR_STOP=1", url)
	cmd.Stdin = strings.NewReader(dump)
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
}

// column returns what a query of one column selects.
func column[T any](t testing.TB, url, sql string) []T {
	conn := kit.Must(pgx.Connect(t.Context(), url))
	defer conn.Close(t.Context())
	values, err := pgx.CollectRows(kit.Must(conn.Query(t.Context(), sql)), pgx.RowTo[T])
	require.NoError(t, err)
	return values
}

// holding runs sql in a transaction, which lasts until release.
func holding(t testing.TB, url, sql string) (release func()) {
	conn := kit.Must(pgx.Connect(t.Context(), url))
	kit.Must(conn.Exec(t.Context(), `BEGIN;`+sql))
	release = func() { assert.NoError(t, conn.Close(context.Background())) }
	t.Cleanup(release)
	return release
}

// awaitBlocked returns once that many statements are waiting for locks.
func awaitBlocked(t testing.TB, url string, count int) {
	deadline := time.Now().Add(time.Minute) // only so that a hang fails
	for column[int](t, url, `SELECT count(*) FROM pg_locks WHERE NOT granted`)[0] < count {
		require.True(t, time.Now().Before(deadline), "nothing waits for the lock")
		time.Sleep(10 * time.Millisecond)
	}
}

func execute(t testing.TB, url, sql string) {
	conn := kit.Must(pgx.Connect(context.Background(), url))
	defer conn.Close(context.Background())
	_, err := conn.Exec(context.Background(), sql)
	require.NoError(t, err)
}

func opener(url string) func(*gate.Gate, *relay.Hub) (relay.Store, error) {
	return database{url: url}.open
}

func startAt(t testing.TB, url string) *relaytest.Relay {
	return relaytest.Start(t, relay.Config{Open: opener(url)})
}

func startOnPostgres(t testing.TB, cfg relay.Config) *relaytest.Relay {
	cfg.Open = opener(db.newSchema(t))
	return relaytest.Start(t, cfg)
}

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

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// A server is a PostgreSQL of the tests' own, on a free loopback port. They stop
// and start it, so they never use a database that they are given.
type server struct {
	dir, port, password string
	owner               *syscall.Credential // PostgreSQL refuses to run as root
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

func (s *server) run(program string, args ...string) error {
	// Debian keeps the server's programs off the PATH.
	if installed, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + program); len(installed) > 0 {
		program = installed[len(installed)-1]
	}
	cmd := exec.Command(program, args...)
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

func execute(t testing.TB, url, sql string) {
	conn := kit.Must(pgx.Connect(context.Background(), url))
	defer conn.Close(context.Background())
	_, err := conn.Exec(context.Background(), sql)
	require.NoError(t, err)
}

func startAt(t testing.TB, url string) *relaytest.Relay {
	return relaytest.Start(t, relay.Config{Open: opener(url)})
}

func startOnPostgres(t testing.TB, cfg relay.Config) *relaytest.Relay {
	cfg.Open = opener(db.newSchema(t))
	return relaytest.Start(t, cfg)
}

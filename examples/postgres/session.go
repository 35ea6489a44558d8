package main

// How the relay uses a connection, so that it is never in the way for long: not of
// a restore, and not of the other processes if it hangs.

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// These are sent as statements, because a pooler rejects or drops them when a connection starts.
const settings = `
-- The best index depends on a filter's values, and on the query's access.
SET plan_cache_mode = force_custom_plan;
-- Compiling would take longer than any query here.
SET jit = off;

-- A process that hangs, or whose machine vanishes, must not keep the locks that all the others need.
SET idle_in_transaction_session_timeout = '10s';
SET tcp_user_timeout = '10s'; -- for one that stops reading an answer
SET tcp_keepalives_idle = 10;
SET tcp_keepalives_interval = 10;

-- See untilLocked.
SET lock_timeout = '300ms';

-- pgx needs these for the simple protocol.
SET client_encoding = UTF8;
SET standard_conforming_strings = on;
SET bytea_output = hex`

// waitForLocks is for a connection that does a long task, and serves no client.
const waitForLocks = `SET lock_timeout = 0`

func applySettings(ctx context.Context, conn *pgx.Conn) error {
	_, err := conn.Exec(ctx, settings)
	return err
}

// untilLocked tries again while use cannot lock the tables. A restore locks both, in
// an order that depends on how it is run, so the relay may hold one that it needs while
// it waits for the other. It lets go well before the second after which the server
// would end one of the two as a deadlock.
func untilLocked(use func() error) error {
	const lockNotAvailable = "55P03"
	for {
		var rejection *pgconn.PgError
		if err := use(); !errors.As(err, &rejection) || rejection.Code != lockNotAvailable {
			return err
		}
	}
}

// After the wait for a lock, the next statement must see what its holder wrote.
var readCommitted = pgx.TxOptions{IsoLevel: pgx.ReadCommitted}

// lockTables takes both tables first. Other locks are then waited for as long as it takes.
const lockTables = `LOCK readers, events IN ROW EXCLUSIVE MODE; SET LOCAL lock_timeout = 0`

// A beginner is a pool or a connection.
type beginner interface {
	BeginTx(ctx context.Context, options pgx.TxOptions) (pgx.Tx, error)
}

// transact commits unless work fails.
func transact(ctx context.Context, db beginner, work func(transaction) error) error {
	return untilLocked(func() error {
		return pgx.BeginTxFunc(ctx, db, readCommitted, func(tx pgx.Tx) error {
			if _, err := tx.Exec(ctx, lockTables); err != nil {
				return err
			}
			return work(transaction{tx})
		})
	})
}

// A transaction sends each query as one message, by the simple protocol. The server
// counts a session as idle only until a message is whole. So it would wait for ever
// for the rest of a pgx.Batch, or of any query that is sent in several.
type transaction struct{ tx pgx.Tx }

func (t transaction) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	return t.tx.Query(ctx, sql, append([]any{pgx.QueryExecModeSimpleProtocol}, args...)...)
}

func (t transaction) queryRow(ctx context.Context, sql string, args pgx.NamedArgs) pgx.Row {
	return t.tx.QueryRow(ctx, sql, pgx.QueryExecModeSimpleProtocol, args)
}

// exec takes any number of statements.
func (t transaction) exec(ctx context.Context, sql string, args pgx.NamedArgs) error {
	_, err := t.tx.Exec(ctx, sql, pgx.QueryExecModeSimpleProtocol, args)
	return err
}

var errSharedSession = errors.New("notifications do not arrive, so no subscriber would get a new event: " +
	"a pooler such as PgBouncer is in transaction or statement mode; use its session mode, or connect to PostgreSQL directly")

// checkOwnSession must come before anything that a shared session would keep, such as a lock.
func checkOwnSession(ctx context.Context, conn *pgx.Conn, cfg *pgx.ConnConfig) error {
	var process uint32
	err := conn.QueryRow(ctx, `SELECT pg_backend_pid()`, pgx.QueryExecModeExec).Scan(&process)
	if err != nil || process == conn.PgConn().PID() { // a pooler makes up the second
		return err
	}

	other, err := pgx.ConnectConfig(ctx, cfg) // with conn.Config, conn would be given the other's notifications
	if err != nil {
		return withoutURL(err)
	}
	defer other.Close(ctx)
	name := "probe_" + strings.ToLower(rand.Text())
	if _, err := conn.Exec(ctx, `LISTEN `+name); err != nil {
		return err
	}
	if _, err := other.Exec(ctx, `NOTIFY `+name); err != nil {
		return err
	}
	quiet, cancel := context.WithTimeout(ctx, pingInterval)
	defer cancel()
	_, err = conn.WaitForNotification(quiet)
	if errors.Is(err, context.DeadlineExceeded) {
		return errSharedSession
	}
	return err
}

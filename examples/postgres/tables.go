package main

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/jackc/pgx/v5"

	"github.com/nostracl/nostracl/gate"
)

// setUp brings the tables and their index up to date, for as long as that takes, and
// returns the name of their channel. After an error, close conn to release its lock.
//
// Only a process that is starting may create the tables. One that has lost them is
// probably in the middle of a restore, which is about to.
func setUp(ctx context.Context, conn *pgx.Conn, g *gate.Gate, mayCreate bool) (channelName string, err error) {
	if err := awaitTurn(ctx, conn); err != nil {
		return "", err
	}
	// It looks first, because CREATE INDEX waits for every writer even to do nothing.
	var exist, areCurrent bool
	err = conn.QueryRow(ctx, `SELECT to_regclass('events') IS NOT NULL, to_regclass('events_by_rule') IS NOT NULL`).Scan(&exist, &areCurrent)
	if err == nil && !exist && mayCreate {
		_, err = conn.Exec(ctx, schema) // one transaction
		areCurrent = true
	}
	if err == nil {
		err = checkWhole(conn.QueryRow(ctx, tablesAreWhole))
	}
	if err == nil {
		err = conn.QueryRow(ctx, `SELECT `+channel).Scan(&channelName)
	}
	if err == nil && !areCurrent {
		err = upgradeFormat1(ctx, conn)
	}
	if err == nil {
		err = reindex(ctx, conn, g)
	}
	if err == nil {
		_, err = conn.Exec(ctx, `SELECT pg_advisory_unlock(`+setUpLock+`)`)
	}
	return channelName, err
}

const setUpLock = `hashtext('nostr schema')`

func awaitTurn(ctx context.Context, conn *pgx.Conn) error {
	var isOurs bool
	if err := conn.QueryRow(ctx, `SELECT pg_try_advisory_lock(`+setUpLock+`)`).Scan(&isOurs); err != nil || isOurs {
		return err
	}
	log.Print("postgres: waiting for another process to set up the tables")
	_, err := conn.Exec(ctx, `SELECT pg_advisory_lock(`+setUpLock+`)`)
	return err
}

// A restore drops the foreign key first and adds it last. Anything written in
// between could collide with the dump, and leave the tables without their keys.
const tablesAreWhole = `SELECT EXISTS (SELECT FROM pg_constraint WHERE conrelid = to_regclass('readers') AND contype = 'f')`

var errNotWhole = errors.New("the tables events and readers are missing or incomplete, as they are during a restore")

func checkWhole(answer pgx.Row) error {
	var whole bool
	if err := answer.Scan(&whole); err != nil || whole {
		return err
	}
	return errNotWhole
}

// upgradeFormat1 adds a column and indexes, in one transaction, and rewrites no row.
func upgradeFormat1(ctx context.Context, conn *pgx.Conn) error {
	log.Print("postgres: upgrading the tables from format 1")
	if _, err := conn.Exec(ctx, `ALTER TABLE events ADD COLUMN IF NOT EXISTS rule bigint NOT NULL DEFAULT 0;`+schema); err != nil {
		return fmt.Errorf("upgrading the tables: %w", err)
	}
	var requests int64
	err := conn.QueryRow(ctx, `SELECT count(*) FROM events WHERE kind = 5`).Scan(&requests)
	if requests > 0 {
		log.Printf("postgres: %d deletion requests were stored and never carried out; to do that, start once with -apply-deletions", requests)
	}
	return err
}

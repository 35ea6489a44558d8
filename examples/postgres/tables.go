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
	if _, err := conn.Exec(ctx, settings+`;`+waitForLocks); err != nil {
		return "", err
	}
	if err := awaitTurn(ctx, conn); err != nil {
		return "", err
	}
	// It looks first, because CREATE INDEX waits for every writer even to do nothing.
	var format int
	err = conn.QueryRow(ctx, formatQuery).Scan(&format)
	if err == nil && format == 0 && mayCreate {
		_, err = conn.Exec(ctx, schema) // one transaction
		format = currentFormat
	}
	if err == nil {
		err = checkWhole(conn.QueryRow(ctx, tablesAreWhole))
	}
	if err == nil {
		err = conn.QueryRow(ctx, `SELECT `+channel).Scan(&channelName)
	}
	if err == nil && format < currentFormat {
		err = upgrade(ctx, conn, format)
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

const currentFormat = 3

// formatQuery selects 0 if there are no tables.
const formatQuery = `SELECT CASE
	WHEN to_regclass('events') IS NULL THEN 0
	WHEN to_regclass('events_by_rule') IS NULL THEN 1
	WHEN NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = to_regclass('events') AND attname = 'filters') THEN 2
	ELSE 3 END`

// upgradeTables is one transaction. It adds the columns and indexes, and leaves the
// filters for reindex to fill in, by giving their events a rule that is no gate's.
const upgradeTables = `
ALTER TABLE events ADD COLUMN IF NOT EXISTS rule bigint NOT NULL DEFAULT 0, ADD COLUMN IF NOT EXISTS filters bytea;
` + schema + `;
UPDATE events SET rule = 1 WHERE access = 'filters'`

func upgrade(ctx context.Context, conn *pgx.Conn, format int) error {
	log.Printf("postgres: upgrading the tables from format %d", format)
	if _, err := conn.Exec(ctx, upgradeTables); err != nil {
		return fmt.Errorf("upgrading the tables: %w", err)
	}
	if format > 1 {
		return nil
	}
	var requests int64
	err := conn.QueryRow(ctx, `SELECT count(*) FROM events WHERE kind = 5`).Scan(&requests)
	if requests > 0 {
		log.Printf("postgres: %d deletion requests were stored and never carried out; to do that, start once with -apply-deletions", requests)
	}
	return err
}

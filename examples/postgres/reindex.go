package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
)

const (
	eventsPerBatch   = 200
	progressInterval = 5 * time.Second
)

// A group is the events of one kind that were indexed by one rule.
type group struct {
	Rule int64
	Kind int
}

// groupsQuery is SELECT DISTINCT, but reads only one entry of the index for each.
const groupsQuery = `
WITH RECURSIVE found AS (
	(SELECT rule, kind FROM events ORDER BY rule, kind LIMIT 1)
	UNION ALL
	SELECT next.* FROM found, LATERAL (
		SELECT rule, kind FROM events WHERE (rule, kind) > (found.rule, found.kind) ORDER BY rule, kind LIMIT 1
	) AS next
) SELECT * FROM found`

// reindex indexes again the events whose rule is not the gate's. A row changes
// together with its record of the rule, so a later call goes on where this one stops.
func reindex(ctx context.Context, conn *pgx.Conn, g *gate.Gate) error {
	rows, _ := conn.Query(ctx, groupsQuery) // CollectRows has its error
	groups, err := pgx.CollectRows(rows, pgx.RowToStructByPos[group])
	if err != nil {
		return err
	}
	for _, found := range groups {
		current := ruleOf(g, found.Kind)
		if found.Rule == current.hash() || found.Rule == unrecorded && format1Rule(found.Kind) == current {
			continue
		}
		stale := statement{`rule = @rule AND kind = @kind`, pgx.NamedArgs{"rule": found.Rule, "kind": found.Kind}}
		err := inBatches(ctx, conn, fmt.Sprintf("indexing kind %d by its new rule", found.Kind), stale, func(events []*nostr.Event) error {
			return updateRows(ctx, conn, g, events)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// updateRow does nothing to an event that another process has removed meanwhile.
const updateRow = `
UPDATE events SET tags = @tags, access = @access, rule = @rule, filters = @filters WHERE id = @id;
DELETE FROM readers WHERE id = @id;
INSERT INTO readers SELECT id, unnest(@readers::bytea[]), created_at FROM events WHERE id = @id`

func updateRows(ctx context.Context, conn *pgx.Conn, g *gate.Gate, events []*nostr.Event) error {
	return transact(ctx, conn, func(tx transaction) error {
		// Like a deletion, this locks many rows, so the two must not meet.
		if err := tx.exec(ctx, holdOffDeletions, nil); err != nil {
			return err
		}
		for _, evt := range events {
			if err := tx.exec(ctx, updateRow, newRow(evt, g).args()); err != nil {
				return err
			}
		}
		return nil
	})
}

// inBatches gives work the events that meet a condition now, outside any
// transaction, and logs the progress of the task.
func inBatches(ctx context.Context, conn *pgx.Conn, task string, where statement, work func([]*nostr.Event) error) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", task, err)
		}
	}()
	err = untilLocked(func() error {
		_, err := conn.Exec(ctx, `DECLARE todo SCROLL CURSOR WITH HOLD FOR SELECT id FROM events WHERE `+where.sql, where.args)
		return err
	})
	if err != nil {
		return err
	}
	passed, err := conn.Exec(ctx, `MOVE ALL todo`)
	if err == nil {
		_, err = conn.Exec(ctx, `MOVE ABSOLUTE 0 todo`)
	}
	total := passed.RowsAffected()
	var logged time.Time
	for done := int64(0); err == nil && done < total; done += eventsPerBatch {
		if time.Since(logged) >= progressInterval {
			log.Printf("postgres: %s: %d of %d events", task, done, total)
			logged = time.Now()
		}
		var events []*nostr.Event
		events, err = nextBatch(ctx, conn)
		if err == nil {
			err = work(events)
		}
	}
	if err != nil {
		return err
	}
	log.Printf("postgres: %s: all %d events are done", task, total)
	_, err = conn.Exec(ctx, `CLOSE todo`)
	return err
}

func nextBatch(ctx context.Context, conn *pgx.Conn) (events []*nostr.Event, err error) {
	rows, _ := conn.Query(ctx, fmt.Sprintf(`FETCH %d todo`, eventsPerBatch)) // CollectRows has its error
	ids, err := pgx.CollectRows(rows, pgx.RowTo[[]byte])
	if err != nil {
		return nil, err
	}
	err = each(ctx, conn, statement{`SELECT json, created_at, id FROM events WHERE id = ANY(@ids)`, pgx.NamedArgs{"ids": ids}}, func(evt *nostr.Event) bool {
		events = append(events, evt)
		return true
	})
	return events, err
}

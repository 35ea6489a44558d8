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
			var batch pgx.Batch // one transaction
			// Like a deletion, this locks many rows, so the two must not meet.
			batch.Queue(holdOffDeletions)
			for _, evt := range events {
				newRow(evt, g).queueUpdate(&batch)
			}
			return conn.SendBatch(ctx, &batch).Close()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// queueUpdate does nothing to an event that another process has removed meanwhile.
func (r row) queueUpdate(batch *pgx.Batch) {
	batch.Queue(`UPDATE events SET tags = $2, access = $3, rule = $4 WHERE id = $1`, r.id, r.tags, r.access, r.rule)
	batch.Queue(`DELETE FROM readers WHERE id = $1`, r.id)
	batch.Queue(`INSERT INTO readers SELECT id, unnest($2::bytea[]), created_at FROM events WHERE id = $1`, r.id, r.readers)
}

// inBatches gives work the events that meet a condition now, outside any
// transaction, and logs the progress of the task.
func inBatches(ctx context.Context, conn *pgx.Conn, task string, where statement, work func([]*nostr.Event) error) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", task, err)
		}
	}()
	if _, err := conn.Exec(ctx, `DECLARE todo SCROLL CURSOR WITH HOLD FOR SELECT id FROM events WHERE `+where.sql, where.args); err != nil {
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
		if events, err = nextBatch(ctx, conn); err == nil {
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

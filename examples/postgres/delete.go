package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/relay"
)

// Writers share this lock, and a deletion request takes it alone, each until it
// commits. So either the writer sees the request, or the request sees the event. A
// lock for each target would not do: a request can name more than the server has.
const (
	deletionLock     = `'events'::regclass::oid::integer, 5`
	holdOffDeletions = `SELECT pg_advisory_xact_lock_shared(` + deletionLock + `)`
	holdOffWriters   = `SELECT pg_advisory_xact_lock(` + deletionLock + `)`
)

var errRequestsTooLarge = errors.New("the deletion requests that might name an event do not fit in a page")

// checkNotDeleted keeps its answer true until tx ends.
func (s *store) checkNotDeleted(ctx context.Context, tx pgx.Tx, evt *nostr.Event) error {
	if _, err := tx.Exec(ctx, holdOffDeletions); err != nil {
		return err
	}
	var cause error // which the gate's error would hide from the log
	err := s.gate.CheckNotDeleted(ctx, relay.Finder(func(f nostr.Filter) ([]*nostr.Event, error) {
		found := page{room: f.Limit}
		if cause = each(ctx, tx, deletionRequests(f), found.add); cause == nil && found.bytes > relay.MaxPageBytes {
			cause = errRequestsTooLarge
		}
		return found.events, cause
	}), evt)
	return cmp.Or(cause, err)
}

// carryOut deletes what a request Deletes. It reads the targets before it takes the
// lock, so that writers wait only while it looks for any that came meanwhile.
func (s *store) carryOut(ctx context.Context, tx pgx.Tx, request *nostr.Event) error {
	ids, slots := relay.Named(request)
	var slotHashes, doomed [][]byte
	for _, slot := range slots {
		slotHashes = append(slotHashes, hash(slot))
	}
	seen := [][]byte{}
	judgeUnseen := func() error {
		args := pgx.NamedArgs{"ids": unhex(ids...), "slots": slotHashes, "seen": seen}
		return each(ctx, tx, statement{targetsQuery, args}, func(target *nostr.Event) bool {
			seen = append(seen, unhex(target.ID)...)
			if s.gate.Deletes(request, target) {
				doomed = append(doomed, unhex(target.ID)...)
			}
			return ctx.Err() == nil
		})
	}
	if err := judgeUnseen(); err != nil {
		return err
	}
	if _, err := tx.Exec(ctx, holdOffWriters); err != nil {
		return err
	}
	if err := judgeUnseen(); err != nil {
		return err
	}
	_, err := tx.Exec(ctx, `DELETE FROM events WHERE id = ANY($1)`, doomed)
	return err
}

// applyDeletions carries out every stored request, for a database in which format 1
// stored some and did nothing.
func (s *store) applyDeletions(ctx context.Context) error {
	conn, err := s.pool.Acquire(ctx)
	if err != nil {
		return withoutURL(err)
	}
	defer conn.Release()
	return inBatches(ctx, conn.Conn(), "carrying out stored deletion requests", statement{sql: `kind = 5`}, func(requests []*nostr.Event) error {
		for _, request := range requests {
			err := pgx.BeginTxFunc(ctx, conn, readCommitted, func(tx pgx.Tx) error {
				// Format 1 had no limit on targets, so judging them may take long.
				if _, err := tx.Exec(ctx, `SET LOCAL idle_in_transaction_session_timeout = 0`); err != nil {
					return err
				}
				return s.carryOut(ctx, tx, request)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

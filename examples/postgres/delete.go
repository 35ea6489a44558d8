package main

import (
	"cmp"
	"context"
	"errors"
	"strings"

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
func (s *store) checkNotDeleted(ctx context.Context, tx transaction, evt *nostr.Event) error {
	if err := tx.exec(ctx, holdOffDeletions, nil); err != nil {
		return err
	}
	var cause error // which the gate's error would hide from the log
	err := s.gate.CheckNotDeleted(ctx, relay.Finder(func(f nostr.Filter) ([]*nostr.Event, error) {
		found := page{room: f.Limit}
		cause = each(ctx, tx, hiddenToo(requestsQuery, f, nil), found.add)
		if cause == nil && found.bytes > relay.MaxPageBytes {
			cause = errRequestsTooLarge
		}
		return found.events, cause
	}), evt)
	return cmp.Or(cause, err)
}

// carryOut removes what a request deletes. It judges the targets before it takes the
// lock, so that writers wait only while it looks for any that came meanwhile.
func (s *store) carryOut(ctx context.Context, tx transaction, request *nostr.Event) error {
	early, err := readTargets(ctx, tx, request, nil)
	if err != nil {
		return err
	}
	deleted, err := relay.Deleted(ctx, s.gate, request, early)
	if err != nil {
		return err
	}
	if err := tx.exec(ctx, holdOffWriters, nil); err != nil {
		return err
	}
	late, err := readTargets(ctx, tx, request, early)
	if err == nil && len(late) > 0 {
		late, err = relay.Deleted(ctx, s.gate, request, late)
	}
	if err != nil {
		return err
	}
	return tx.exec(ctx, `DELETE FROM events WHERE id = ANY(@ids)`, pgx.NamedArgs{"ids": idsOf(append(deleted, late...))})
}

// readTargets returns the events that a request names, other than those seen, each
// with only what decides whether it is deleted. It loads none of them, since the time
// that would take tells an unauthorized user that a hidden one exists.
func readTargets(ctx context.Context, tx transaction, request *nostr.Event, seen []*nostr.Event) ([]*nostr.Event, error) {
	ids, slots := relay.Named(request)
	slotHashes, identifiers := [][]byte{}, map[string]string{}
	for _, slot := range slots {
		slotHashes = append(slotHashes, hash(slot))
		if parts := strings.SplitN(slot, ":", 3); len(parts) == 3 {
			identifiers[string(hash(slot))] = parts[2]
		}
	}
	rows, _ := tx.Query(ctx, targetsQuery, pgx.NamedArgs{ // CollectRows has its error
		"ids": unhex(ids...), "slots": slotHashes, "seen": idsOf(seen),
		"to_signer": append(hashTags(accessPublic, "p", request.PubKey), hashTags(accessReaders, "p", request.PubKey)...),
	})
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (*nostr.Event, error) {
		var (
			target         nostr.Event
			slot           []byte
			isWrapToSigner bool
		)
		err := row.Scan(&target.ID, &target.PubKey, &target.Kind, &target.CreatedAt, &slot, &isWrapToSigner)
		target.Tags = nostr.Tags{{"d", identifiers[string(slot)]}}
		if isWrapToSigner {
			target.Tags = append(target.Tags, nostr.Tag{"p", request.PubKey})
		}
		return &target, err
	})
}

func idsOf(events []*nostr.Event) [][]byte {
	ids := [][]byte{}
	for _, evt := range events {
		ids = append(ids, unhex(evt.ID)...)
	}
	return ids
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
			err := transact(ctx, conn, func(tx transaction) error {
				// Format 1 had no limit on targets, so judging them may take long.
				if err := tx.exec(ctx, `SET LOCAL idle_in_transaction_session_timeout = '5min'`, nil); err != nil {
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

package main

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/gate"
)

// The values of the access column.
const (
	accessPublic  = "public"
	accessFilters = "filters"
	accessReaders = "readers"
)

// A row is an event as the tables hold it.
type row struct {
	id, slot, pubkey []byte
	kind, createdAt  int64
	tags             [][]byte
	access           string
	json             []byte
	readers          [][]byte
}

func newRow(evt *nostr.Event, audience gate.Audience) row {
	r := row{
		id: unhex(evt.ID)[0], slot: hash(relay.Slot(evt)), pubkey: unhex(evt.PubKey)[0],
		kind: int64(evt.Kind), createdAt: int64(evt.CreatedAt), tags: [][]byte{},
		access: accessReaders, json: []byte(evt.String()), readers: unhex(audience.Readers()...),
	}
	switch {
	case audience.IsPublic():
		r.access = accessPublic
	case audience.HasFilters():
		r.access = accessFilters
	}
	for _, tag := range evt.Tags {
		if len(tag) >= 2 {
			r.tags = append(r.tags, hashTags(r.access, tag[0], tag[1])...)
		}
	}
	return r
}

// Save returns nil only once the event is committed.
func (s *store) Save(ctx context.Context, evt *nostr.Event) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	r := newRow(evt, s.gate.Audience(evt))
	news := s.feed.prepare(r.json)
	defer news.forget()

	isNew := true
	// After the wait for a slot's lock, the next statement must see what its holder wrote.
	err := pgx.BeginTxFunc(ctx, s.pool, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) (err error) {
		var batch pgx.Batch
		if !nostr.IsEphemeralKind(evt.Kind) {
			if isNew, err = claimSlot(ctx, tx, evt, r.slot); !isNew {
				return err
			}
			r.queue(&batch)
		}
		news.queue(&batch)
		return tx.SendBatch(ctx, &batch).Close()
	})
	switch {
	case errors.Is(err, relay.ErrOutdated):
		return err
	case err != nil:
		return failed(err)
	case isNew:
		news.wait(ctx)
	}
	return nil
}

// claimSlot makes the writers of one slot take turns, on every machine, and reports
// whether evt is newer than what the slot holds.
func claimSlot(ctx context.Context, tx pgx.Tx, evt *nostr.Event, slot []byte) (isNew bool, err error) {
	if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock($1)`, int64(binary.BigEndian.Uint64(slot))); err != nil {
		return false, err
	}
	var stored nostr.Event
	err = tx.QueryRow(ctx, `SELECT encode(id, 'hex'), created_at FROM events WHERE slot = $1`, slot).Scan(&stored.ID, &stored.CreatedAt)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return true, nil
	case err != nil:
		return false, err
	}
	return relay.Supersedes(evt, &stored)
}

func (r row) queue(batch *pgx.Batch) {
	batch.Queue(`DELETE FROM events WHERE slot = $1`, r.slot)
	batch.Queue(`INSERT INTO events VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
		r.id, r.slot, r.pubkey, r.kind, r.createdAt, r.tags, r.access, r.json)
	batch.Queue(`INSERT INTO readers SELECT $1, unnest($2::bytea[]), $3`, r.id, r.readers, r.createdAt)
}

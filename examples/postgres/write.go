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
	json, filters    []byte
	rule             int64
	readers          [][]byte
}

func accessOf(audience gate.Audience) string {
	switch {
	case audience.IsPublic():
		return accessPublic
	case audience.HasFilters():
		return accessFilters
	}
	return accessReaders
}

func newRow(evt *nostr.Event, g *gate.Gate) row {
	audience := g.Audience(evt)
	r := row{
		id: unhex(evt.ID)[0], slot: hash(relay.Slot(evt)), pubkey: unhex(evt.PubKey)[0],
		kind: int64(evt.Kind), createdAt: int64(evt.CreatedAt), tags: [][]byte{}, json: []byte(evt.String()),
		access: accessOf(audience), readers: unhex(audience.Readers()...), rule: ruleOf(g, evt.Kind).hash(),
		filters: summarize(evt, g, audience),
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
	r := newRow(evt, s.gate)
	news := s.feed.prepare(r.json)
	defer news.forget()

	var isNew bool
	err := transact(ctx, s.pool, func(tx transaction) (err error) {
		if err := checkWhole(tx.queryRow(ctx, tablesAreWhole, nil)); err != nil {
			return err
		}
		isNew, err = s.admit(ctx, tx, evt, r.slot)
		if isNew && !nostr.IsEphemeralKind(evt.Kind) {
			err = tx.exec(ctx, insertRow, r.args())
		}
		if err == nil && isNew {
			err = news.send(ctx, tx)
		}
		if err == nil && evt.Kind == nostr.KindDeletion { // even if it is not new: format 1 only stored it
			err = s.carryOut(ctx, tx, evt)
		}
		return err
	})
	switch {
	case errors.Is(err, relay.ErrOutdated) || errors.Is(err, gate.ErrDeleted):
		return err
	case err != nil:
		return failed(err)
	case isNew:
		news.wait(ctx)
	}
	return nil
}

// admit reports whether evt is new, and takes the locks that keep it so.
func (s *store) admit(ctx context.Context, tx transaction, evt *nostr.Event, slot []byte) (isNew bool, err error) {
	if nostr.IsEphemeralKind(evt.Kind) {
		return true, nil
	}
	// Nothing deletes a request, and two that shared the lock could not then take it alone.
	if evt.Kind != nostr.KindDeletion {
		if err := s.checkNotDeleted(ctx, tx, evt); err != nil {
			return false, err
		}
	}
	return claimSlot(ctx, tx, evt, slot)
}

// claimSlot makes the writers of one slot take turns, on every machine, and reports
// whether evt is newer than what the slot holds.
func claimSlot(ctx context.Context, tx transaction, evt *nostr.Event, slot []byte) (isNew bool, err error) {
	if err := tx.exec(ctx, `SELECT pg_advisory_xact_lock(@lock::bigint)`, pgx.NamedArgs{"lock": int64(binary.BigEndian.Uint64(slot))}); err != nil {
		return false, err
	}
	var stored nostr.Event
	err = tx.queryRow(ctx, `SELECT encode(id, 'hex'), created_at FROM events WHERE slot = @slot`, pgx.NamedArgs{"slot": slot}).
		Scan(&stored.ID, &stored.CreatedAt)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return true, nil
	case err != nil:
		return false, err
	}
	return relay.Supersedes(evt, &stored)
}

const insertRow = `
DELETE FROM events WHERE slot = @slot;
INSERT INTO events VALUES (@id, @slot, @pubkey, @kind, @created_at, @tags, @access, @json, @rule, @filters);
INSERT INTO readers SELECT @id, unnest(@readers::bytea[]), @created_at`

func (r row) args() pgx.NamedArgs {
	return pgx.NamedArgs{
		"id": r.id, "slot": r.slot, "pubkey": r.pubkey, "kind": r.kind, "created_at": r.createdAt, "tags": r.tags,
		"access": r.access, "json": r.json, "rule": r.rule, "filters": r.filters, "readers": r.readers,
	}
}

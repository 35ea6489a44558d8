package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip42"
)

func (s *store) Find(ctx context.Context, f nostr.Filter, authed []string) ([]*nostr.Event, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	indexed := page{room: f.Limit}
	if err := each(ctx, s.pool, newest(nostr.Filters{f}, accessPublic, authed, f.Limit), indexed.add); err != nil {
		return nil, failed(err)
	}

	if indexed.isFull() && len(indexed.events) > 0 { // nothing older can get onto the page
		f.Since = &indexed.events[len(indexed.events)-1].CreatedAt
	}
	scanned, err := s.findByScan(ctx, f, authed)
	if err != nil {
		return nil, failed(err)
	}
	events := relay.Merge(append(indexed.events, scanned...))
	return events[:min(len(events), f.Limit)], nil
}

var errTooManyToCount = nip42.Refuse(nip42.PrefixError, "there is too much to count; narrow the filters")

// Count is exact, or an error.
func (s *store) Count(ctx context.Context, filters nostr.Filters, authed []string) (count int64, err error) {
	if !s.feed.isListening() { // the index may be out of date, and no gate checks a count
		return 0, errDatabase
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	indexed := matching(countQuery, filters, accessPublic, authed)
	if err := untilLocked(func() error { return s.pool.QueryRow(ctx, indexed.sql, indexed.args).Scan(&count) }); err != nil {
		return 0, failed(err)
	}
	isAuthed := func(key string) bool { return slices.Contains(authed, key) }
	// One batch is one snapshot, so no event is missed as a new version takes its place.
	err = s.newScan(filters, authed).run(ctx, s.scanRows+1, anySize, func(evt *nostr.Event) bool {
		if !slices.ContainsFunc(s.gate.Audience(evt).Readers(), isAuthed) { // or it is counted already
			count++
		}
		return true
	})
	switch {
	case errors.Is(err, gate.ErrIncomplete):
		return 0, errTooManyToCount
	case err != nil:
		return 0, failed(err)
	}
	return count, nil
}

// A querier is a pool, a connection or a transaction.
type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

// each gives take the events that a statement selects, until it returns false. For a
// NULL, it gives one that has only its id and date.
func each(ctx context.Context, db querier, query statement, take func(*nostr.Event) bool) error {
	return untilLocked(func() error { // the locks come before the first row
		rows, err := db.Query(ctx, query.sql, query.args)
		if err != nil {
			return err
		}
		defer rows.Close()
		var data, id []byte
		for rows.Next() {
			evt := new(nostr.Event)
			if err := rows.Scan(&data, (*int64)(&evt.CreatedAt), &id); err != nil {
				return err
			}
			if data == nil {
				evt.ID = hex.EncodeToString(id)
			} else if err := evt.UnmarshalJSON(data); err != nil {
				return fmt.Errorf("the stored event %x is damaged", id) // the decoder's error quotes it
			}
			if !take(evt) {
				return nil
			}
		}
		return rows.Err()
	})
}

// A page collects events up to a limit, and up to the memory that a page may take.
type page struct {
	events      []*nostr.Event
	room, bytes int
}

func (p *page) add(evt *nostr.Event) (wantsMore bool) {
	p.events, p.room, p.bytes = append(p.events, evt), p.room-1, p.bytes+relay.Size(evt)
	return !p.isFull()
}

func (p *page) isFull() bool { return p.room <= 0 || p.bytes > relay.MaxPageBytes }

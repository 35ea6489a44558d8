package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip42"
)

// No index finds the readers of a prp filter, so those events are read one by one,
// up to these bounds. That is a query of its own, so however many of them strangers
// publish, they crowd out nothing that the indexes find.
const (
	maxScanRows = 100_000
	maxScanTime = 3 * time.Second
)

const batchGrowth = 8

func (s *store) Find(ctx context.Context, f nostr.Filter, authed []string) ([]*nostr.Event, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	indexed, scanned := page{room: f.Limit}, page{room: f.Limit}
	if err := each(ctx, s.pool, newest(nostr.Filters{f}, accessPublic, authed, f.Limit), indexed.add); err != nil {
		return nil, failed(err)
	}

	if indexed.isFull() && len(indexed.events) > 0 { // nothing older can get onto the page
		f.Since = &indexed.events[len(indexed.events)-1].CreatedAt
	}
	switch err := s.scanFilters(ctx, nostr.Filters{f}, authed, f.Limit, scanned.add); {
	case errors.Is(err, gate.ErrIncomplete):
		log.Print("postgres: a page may lack some prp events, since there were too many to check")
	case err != nil:
		return nil, failed(err)
	}
	events := relay.Merge(append(indexed.events, scanned.events...))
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
	if err := s.pool.QueryRow(ctx, indexed.sql, indexed.args).Scan(&count); err != nil {
		return 0, failed(err)
	}
	isAuthed := func(key string) bool { return slices.Contains(authed, key) }
	// One batch is one snapshot, so no event is missed as a new version takes its place.
	err = s.scanFilters(ctx, filters, authed, s.scanRows+1, func(evt *nostr.Event) bool {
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

// scanFilters gives take the events with prp filters that the keys may read, newest
// first, until it returns false. Past a bound, it returns gate.ErrIncomplete.
//
// pgx downloads every row of a query, even after the last that is wanted. So the
// rows come in batches, which start at the given size and grow.
func (s *store) scanFilters(ctx context.Context, filters nostr.Filters, authed []string, size int, take func(*nostr.Event) bool) error {
	if len(authed) == 0 {
		return nil
	}
	scanCtx, cancel := context.WithTimeout(ctx, maxScanTime)
	defer cancel()
	var last *nostr.Event
	for read, wanted := 0, true; ; size *= batchGrowth {
		size = min(size, s.scanRows+1-read)
		full := read + size
		err := each(scanCtx, s.pool, newestAfter(last, filters, accessFilters, size), func(evt *nostr.Event) bool {
			if read, last = read+1, evt; read > s.scanRows || scanCtx.Err() != nil {
				return false
			}
			wanted = s.gate.CheckRead(evt, authed...) != nil || take(evt)
			return wanted
		})
		switch {
		case !wanted:
			return nil
		case read > s.scanRows || read > 0 && scanCtx.Err() != nil && ctx.Err() == nil:
			return gate.ErrIncomplete
		case err != nil || read < full || size <= 0:
			return cmp.Or(err, ctx.Err())
		}
	}
}

// A querier is a pool, a connection or a transaction.
type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

// each gives take the events that a statement selects, until it returns false.
func each(ctx context.Context, db querier, query statement, take func(*nostr.Event) bool) error {
	rows, err := db.Query(ctx, query.sql, query.args)
	if err != nil {
		return err
	}
	defer rows.Close()
	var data, id []byte
	for rows.Next() {
		if err := rows.Scan(&data, nil, &id); err != nil {
			return err
		}
		evt := new(nostr.Event)
		if err := evt.UnmarshalJSON(data); err != nil {
			return fmt.Errorf("the stored event %x is damaged", id) // the decoder's error quotes it
		}
		if !take(evt) {
			return nil
		}
	}
	return rows.Err()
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

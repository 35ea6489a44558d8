package main

// No index finds the readers of a prp filter, so those events are checked one by
// one. That is a query of its own, so however many of them other users publish, they
// displace nothing that the indexes find.

import (
	"cmp"
	"context"
	"errors"
	"log"
	"math"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/gate"
)

// The bounds of a scan.
const (
	maxScanRows = 100_000
	maxScanTime = 3 * time.Second
)

const (
	batchGrowth = 8

	// Summaries up to this size are checked first, so that huge filters cannot use up
	// the time that they need.
	smallSize = 4096
	anySize   = math.MaxInt32
)

// summarize returns the filters column: evt with only what tells its readers and its
// slot. It is nil where the gate needs no scan, or needs the whole event, as it may
// for a rule from ReadersOf. An event under such a rule has no Readers.
func summarize(evt *nostr.Event, g *gate.Gate, audience gate.Audience) []byte {
	if !audience.HasFilters() || len(audience.Readers()) == 0 {
		return nil
	}
	summary := nostr.Event{ID: evt.ID, PubKey: evt.PubKey, Kind: evt.Kind, CreatedAt: evt.CreatedAt}
	for _, tag := range evt.Tags {
		if len(tag) > 0 && slices.Contains([]string{"prp", "rp", "p", "d"}, tag[0]) {
			summary.Tags = append(summary.Tags, tag[:min(len(tag), 2)])
		}
	}
	if len(g.Audience(&summary).Readers()) == 0 {
		return nil
	}
	return []byte(summary.String())
}

// findByScan returns the newest matches with prp filters that the keys may read. It
// loads no others.
func (s *store) findByScan(ctx context.Context, f nostr.Filter, authed []string) ([]*nostr.Event, error) {
	// By slot and not by id, since a new version may take an event's place meanwhile.
	var slots [][]byte
	scan := s.newScan(nostr.Filters{f}, authed)
	collect := func(largest int) error {
		full := len(slots) + f.Limit
		return scan.run(ctx, f.Limit, largest, func(summary *nostr.Event) bool {
			slots = append(slots, hash(relay.Slot(summary)))
			return len(slots) < full
		})
	}
	err := collect(smallSize)
	if scan.skipped && (err == nil || errors.Is(err, gate.ErrIncomplete)) {
		err = collect(anySize)
	}
	if errors.Is(err, gate.ErrIncomplete) {
		log.Print("postgres: a page may lack some prp events, since there were too many to check")
		err = nil
	}
	if err != nil || len(slots) == 0 {
		return nil, err
	}

	found := page{room: f.Limit}
	err = each(ctx, s.pool, hiddenToo(slotsQuery, f, pgx.NamedArgs{"slots": slots}), func(evt *nostr.Event) bool {
		return s.gate.CheckRead(evt, authed...) != nil || found.add(evt)
	})
	return found.events, err
}

// A scan checks the events with prp filters for one request.
type scan struct {
	store    *store
	filters  nostr.Filters
	authed   []string
	deadline time.Time

	answered bool // the database has sent a row, so a time-out is not its fault
	skipped  bool // a summary was too large
}

func (s *store) newScan(filters nostr.Filters, authed []string) *scan {
	return &scan{store: s, filters: filters, authed: authed, deadline: time.Now().Add(maxScanTime)}
}

// run gives take the summaries, up to the largest size, of the events that the keys
// may read, newest first, until it returns false. Past a bound, it returns
// gate.ErrIncomplete.
//
// pgx downloads every row of a query, even after the last that is wanted. So the
// rows come in batches, which start at the given size and grow.
func (s *scan) run(ctx context.Context, batch, largest int, take func(summary *nostr.Event) bool) error {
	if len(s.authed) == 0 {
		return nil
	}
	scanCtx, cancel := context.WithDeadline(ctx, s.deadline)
	defer cancel()
	var last *nostr.Event
	for read, wanted, maxRows := 0, true, s.store.scanRows; ; batch *= batchGrowth {
		batch = min(batch, maxRows+1-read)
		full := read + batch
		query := newestAfter(scanQuery, last, s.filters, accessFilters, batch)
		query.args["largest"] = largest
		err := each(scanCtx, s.store.pool, query, func(summary *nostr.Event) bool {
			read, last, s.answered = read+1, summary, true
			switch {
			case read > maxRows || scanCtx.Err() != nil:
				return false
			case summary.PubKey == "":
				s.skipped = true
			case s.store.gate.CheckRead(summary, s.authed...) == nil:
				wanted = take(summary)
			}
			return wanted
		})
		switch {
		case !wanted:
			return nil
		case read > maxRows || s.answered && scanCtx.Err() != nil && ctx.Err() == nil:
			return gate.ErrIncomplete
		case err != nil || read < full || batch <= 0:
			return cmp.Or(err, ctx.Err())
		}
	}
}

package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// plain is the same events with no access control: a table and an index of their
// own, and a plan that PostgreSQL may keep.
type plain struct {
	*store
	table string
}

func newPlain(b *testing.B, url, table, condition string) plain {
	execute(b, url, `CREATE TABLE `+table+` AS SELECT created_at, id, json FROM events WHERE `+condition)
	execute(b, url, `CREATE INDEX ON `+table+` (created_at DESC, id)`)
	execute(b, url, `VACUUM ANALYZE `+table)
	execute(b, url, `CHECKPOINT`)
	pool := kit.Must(pgxpool.New(b.Context(), url))
	b.Cleanup(pool.Close)
	return plain{&store{pool: pool}, table}
}

func (p plain) find(ctx context.Context, f nostr.Filter) ([]*nostr.Event, error) {
	found := page{room: f.Limit}
	sql := fmt.Sprintf(`SELECT json, created_at, id FROM %s WHERE created_at <= @until ORDER BY created_at DESC, id LIMIT %d`, p.table, f.Limit)
	until := int64(math.MaxInt64)
	if f.Until != nil {
		until = int64(*f.Until)
	}
	err := each(ctx, p.pool, statement{sql, pgx.NamedArgs{"until": until}}, found.add)
	return found.events, err
}

func (p plain) QueryEvents(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
	events, err := p.find(ctx, f)
	results := make(chan *nostr.Event, len(events))
	for _, evt := range events {
		results <- evt
	}
	close(results)
	return results, err
}

// Each reader's turn goes to the next of the 10,000 keys.
func BenchmarkRelay(b *testing.B) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			url, ctx := db.newSchema(b), b.Context()
			s := openStore(b, url)
			s.load(b, 0, size, mixed)
			unchecked, hundred := newPlain(b, url, "everything", "true"), nostr.Filter{Limit: 100}
			// Public events are smaller, so this is the stricter peer: it returns the very same page.
			onlyPublic := newPlain(b, url, "only_public", "access = 'public'")

			pages := func(name string, read func(key []string) ([]*nostr.Event, error)) {
				b.Run(name, func(b *testing.B) {
					for turn := 0; b.Loop(); turn++ {
						require.Len(b, kit.Must(read(people[turn%len(people):][:1])), 100)
					}
				})
			}
			readersPage := func(key []string) ([]*nostr.Event, error) {
				return relay.Page(ctx, s.gate, s, nostr.Filters{hundred}, key)
			}
			pages("no-access-control", func([]string) ([]*nostr.Event, error) { return unchecked.find(ctx, hundred) })
			pages("only-public-events", func([]string) ([]*nostr.Event, error) { return onlyPublic.find(ctx, hundred) })
			pages("anonymous", func([]string) ([]*nostr.Event, error) { return readersPage(nil) })
			pages("reader", readersPage)
			pages("reader-with-no-index", func(key []string) ([]*nostr.Event, error) { return collect(ctx, s.gate, unchecked, hundred, key) })
			for name, keys := range map[string][]string{"count-anonymous": nil, "count-reader": people[:1]} {
				b.Run(name, func(b *testing.B) {
					for b.Loop() {
						require.InEpsilon(b, size/10, kit.Must(s.Count(ctx, nostr.Filters{{}}, keys)), 0.05)
					}
				})
			}

			forOthers := prp(kit.Alice.Public)
			s.load(b, size, size+50_000, func(number int) *nostr.Event { return note(number, kit.OtherUser.Public, forOthers) })
			pages("anonymous-behind-prp", func([]string) ([]*nostr.Event, error) { return readersPage(nil) })
			pages("reader-behind-prp", readersPage)
		})
	}
}

// The newest events have a prp filter that admits the reader, or are not there.
func BenchmarkPageOfFilters(b *testing.B) {
	const size = 100_000
	stores, forBob := map[string]*store{}, prp(bob)
	for _, name := range []string{"without", "with"} {
		stores[name] = openStore(b, db.newSchema(b))
		stores[name].load(b, 0, 1000, func(number int) *nostr.Event { return note(number, alice) })
	}
	stores["with"].load(b, 1000, 1000+size, func(number int) *nostr.Event { return note(number, alice, forBob) })
	for _, limit := range []int{1, 100} {
		for _, name := range []string{"without", "with"} {
			b.Run(fmt.Sprintf("limit-%d/%s", limit, name), func(b *testing.B) {
				s, filters := stores[name], nostr.Filters{{Kinds: []int{1}, Limit: limit}}
				for b.Loop() {
					require.Len(b, kit.Must(relay.Page(b.Context(), s.gate, s, filters, []string{bob})), limit)
				}
			})
		}
	}
}

// reportRatio runs two tasks in turn, and reports their median times and the ratio of those.
func reportRatio(b *testing.B, usual, suspect func()) {
	var times [2][]float64
	for b.Loop() {
		for i, task := range []func(){usual, suspect} {
			start := time.Now()
			task()
			times[i] = append(times[i], time.Since(start).Seconds()*1000)
		}
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	b.ReportMetric(median(times[0]), "usual-ms")
	b.ReportMetric(median(times[1]), "suspect-ms")
	b.ReportMetric(median(times[1])/median(times[0]), "ratio")
}

// largeContent is 900 kB that do not compress.
func largeContent() string { return strings.Join(kit.Hashes("content", 900_000/64), "") }

// A reader's own note is behind 1,000 of another user's prp events, small or of 900 kB.
func BenchmarkPageBehindLargeEvents(b *testing.B) {
	pageBehind := func(content string) func() {
		s, forOthers := openStore(b, db.newSchema(b)), prp(carol)
		s.load(b, 0, 1, func(number int) *nostr.Event { return note(number, alice, prp(bob)) })
		for from := 1; from <= 1000; from += 200 { // so that they are not all in memory at once
			s.load(b, from, from+200, func(number int) *nostr.Event {
				evt := note(number, kit.OtherUser.Public, forOthers)
				evt.Content = content
				return evt
			})
		}
		return func() {
			require.Len(b, kit.Must(relay.Page(b.Context(), s.gate, s, nostr.Filters{{Limit: 100}}, []string{bob})), 1)
		}
	}
	reportRatio(b, pageBehind("small"), pageBehind(largeContent()))
}

// Another user's request names an address that has no event, or a hidden draft of 900 kB.
func BenchmarkProbeForADraft(b *testing.B) {
	p := startAt(b, db.newSchema(b)).Connect()
	p.MustPublish(relaytest.ByAlice(31234, 0, largeContent(), nostr.Tag{"d", "hidden"}))
	probe := func(d string) func() {
		request := kit.OtherUser.Sign(nostr.Event{Kind: nostr.KindDeletion, Tags: nostr.Tags{{"a", "31234:" + alice + ":" + d}}})
		return func() { p.MustPublish(request) } // as a duplicate, it has no flush to disk to hide behind
	}
	reportRatio(b, probe("absent"), probe("hidden"))
}

func collect(ctx context.Context, g *gate.Gate, store gate.Store, f nostr.Filter, authed []string) (events []*nostr.Event, err error) {
	for evt, err := range g.Query(ctx, store, f, authed...) {
		if err != nil {
			return nil, err
		}
		events = append(events, evt)
	}
	return events, nil
}

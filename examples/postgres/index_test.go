package main

import (
	"context"
	"slices"
	"strconv"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

// A plan is a node of what EXPLAIN ANALYZE reports. Its counts are for each loop.
type plan struct {
	Table    string  `json:"Relation Name"`
	Rows     float64 `json:"Actual Rows"`
	Loops    float64 `json:"Actual Loops"`
	Filtered float64 `json:"Rows Removed by Filter"`
	Plans    []plan
}

func (p plan) rowsRead() (rows float64) {
	if p.Table != "" {
		rows = (p.Rows + p.Filtered) * p.Loops
	}
	for _, child := range p.Plans {
		rows += child.rowsRead()
	}
	return rows
}

func (s *store) rowsRead(t *testing.T, query statement) float64 {
	var report []struct{ Plan plan }
	require.NoError(t, s.pool.QueryRow(t.Context(), `EXPLAIN (ANALYZE, FORMAT JSON) `+query.sql, query.args).Scan(&report))
	return report[0].Plan.rowsRead()
}

// The newest 20,000 events are hidden, and match every filter below.
func TestAPageReadsNoHiddenRows(t *testing.T) {
	s, topic, forCarol := openStore(t, db.newSchema(t)), nostr.Tag{"t", "topic"}, prp(carol)
	s.load(t, 0, 30_000, func(number int) *nostr.Event {
		switch {
		case number >= 10_000:
			return note(number, alice, topic, nostr.Tags{{"rp", people[number%len(people)]}, forCarol}[number%2])
		case number%50 == 0:
			return note(number, alice, topic, nostr.Tag{"rp", bob})
		case number%50 == 1:
			return note(number, alice, topic)
		}
		return note(number, people[number], nostr.Tag{"t", people[number]})
	})

	deep := nostr.Timestamp(1_700_005_000)
	for _, f := range []nostr.Filter{
		{}, {Until: &deep}, {Kinds: []int{1}}, {Kinds: []int{7}}, {Authors: []string{alice}}, {Authors: people[2:20]},
		{Tags: nostr.TagMap{"t": {"topic"}}}, {Tags: nostr.TagMap{"t": {people[2]}}}, {IDs: []string{kit.Hash("1"), kit.Hash("20000")}},
	} {
		for _, keys := range [][]string{nil, {bob}} {
			read := s.rowsRead(t, newest(nostr.Filters{f}, accessPublic, keys, 100))
			// At worst, that is the 200 public events of the topic, and Bob's 200 from each table.
			assert.LessOrEqual(t, read, float64(200+400*len(keys)), "%s for %d keys", f, len(keys))
		}
	}
}

func TestOtherUsersFiltersCutNoFeedShort(t *testing.T) {
	s, forBob, forOthers := openStore(t, db.newSchema(t)), prp(bob), prp(carol)
	s.load(t, 0, 3, func(number int) *nostr.Event {
		return note(number, alice, nostr.Tags{{"t", "public"}, {"rp", bob}, forBob}[number])
	})
	otherUsers := func(number int) *nostr.Event {
		evt := note(number, kit.OtherUser.Public, forOthers)
		evt.CreatedAt, evt.Content = 1_800_000_000, "" // all in one second
		return evt
	}
	found := func(keys ...string) int {
		return len(kit.Must(relay.Page(t.Context(), s.gate, s, nostr.Filters{{}}, keys)))
	}
	s.scanRows = 1000
	s.load(t, 3, 2+s.scanRows, otherUsers)
	assert.Equal(t, []int{1, 3}, []int{found(), found(bob)})
	assert.EqualValues(t, 3, kit.Must(s.Count(t.Context(), nostr.Filters{{}}, []string{bob})))

	s.load(t, 2+s.scanRows, 3+s.scanRows, otherUsers)
	assert.Equal(t, []int{1, 2}, []int{found(), found(bob)}, "past the bound, only the prp event is missed")
	assert.EqualValues(t, 1, kit.Must(s.Count(t.Context(), nostr.Filters{{}}, nil)))
	_, err := s.Count(t.Context(), nostr.Filters{{}}, []string{bob})
	require.ErrorIs(t, err, errTooManyToCount)
	assert.EqualValues(t, 3, kit.Must(s.Count(t.Context(), nostr.Filters{{Authors: []string{alice}}}, []string{bob})))
}

// Hundreds share each second, so batches of the scan end in the middle of one.
func TestAnyLimitIsHonoured(t *testing.T) {
	s, tags := openStore(t, db.newSchema(t)), nostr.Tags{prp(bob), prp(carol), prp(carol), {"rp", bob}, {"t", "public"}}
	var visible []*nostr.Event
	s.load(t, 0, 3000, func(number int) *nostr.Event {
		evt := note(number, alice, tags[number%len(tags)], nostr.Tag{"t", strconv.Itoa(number % len(tags) / 3)})
		evt.CreatedAt = nostr.Timestamp(number / 700)
		if s.gate.CheckRead(evt, bob) == nil {
			visible = append(visible, evt)
		}
		return evt
	})
	slices.SortFunc(visible, relay.NewestFirst)
	for _, f := range []nostr.Filter{{}, {Tags: nostr.TagMap{"t": {"0"}}}} { // the second has only prp events
		want := slices.DeleteFunc(slices.Clone(visible), func(evt *nostr.Event) bool { return !f.Matches(evt) })
		for _, f.Limit = range []int{1, 2, 3, 7, 100, 501, 1799, 100_000} {
			assert.Equal(t, ids(want[:min(len(want), f.Limit)]), ids(kit.Must(s.Find(t.Context(), f, []string{bob}))), f.String())
		}
	}
}

func ids(events []*nostr.Event) (list []string) {
	for _, evt := range events {
		list = append(list, evt.ID)
	}
	return list
}

func TestAShortPageDownloadsFewRows(t *testing.T) {
	s, forBob := openStore(t, db.newSchema(t)), prp(bob)
	s.load(t, 0, 5000, func(number int) *nostr.Event { return note(number, alice, forBob) })
	var downloaded rowCounter
	cfg := s.pool.Config()
	cfg.ConnConfig.Tracer = &downloaded
	traced := &store{pool: kit.Must(pgxpool.NewWithConfig(t.Context(), cfg)), gate: s.gate, scanRows: s.scanRows}
	defer traced.pool.Close()
	require.Len(t, kit.Must(traced.Find(t.Context(), nostr.Filter{Limit: 3}, []string{bob})), 3)
	assert.EqualValues(t, 3+3, downloaded, "the summaries, and then the events")
}

type rowCounter int64

func (*rowCounter) TraceQueryStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryStartData) context.Context {
	return ctx
}

func (c *rowCounter) TraceQueryEnd(_ context.Context, _ *pgx.Conn, end pgx.TraceQueryEndData) {
	*c += rowCounter(end.CommandTag.RowsAffected())
}

func TestACountThatIsCutShortSaysSo(t *testing.T) {
	url, forOthers := db.newSchema(t), prp(carol)
	openStore(t, url).load(t, 0, 11, func(number int) *nostr.Event { return note(number, alice, forOthers) })
	p := relaytest.Start(t, relay.Config{Open: func(g *gate.Gate, hub *relay.Hub) (relay.Store, error) {
		s := kit.Must(opener(url)(g, hub)).(*store)
		s.scanRows = 10
		return s, nil
	}}).Connect(kit.Carol)
	p.Send(`["COUNT","count",{}]`)
	assert.Equal(t, nip42.Closed("count", errTooManyToCount), p.ReceiveRaw())
	assert.Equal(t, []string{`{"count":10}`}, p.Count(`{"since":1700000001}`))
}

func TestTheGateOverrulesAWrongIndex(t *testing.T) {
	url := db.newSchema(t)
	p := startAt(t, url).Connect()
	p.MustPublish(relaytest.ForBob...)
	execute(t, url, `UPDATE events SET access = 'public'`)
	assert.Equal(t, []string{"EOSE"}, p.Req(`{}`))
}

package main

import (
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	kit "github.com/nostracl/nostracl/internal/testkit"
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
			query := newest(nostr.Filters{f}, accessPublic, keys, 100)
			var report []struct{ Plan plan }
			require.NoError(t, s.pool.QueryRow(t.Context(), `EXPLAIN (ANALYZE, FORMAT JSON) `+query.sql, query.args).Scan(&report))
			// At worst, that is the 200 public events of the topic, and Bob's 200 from each table.
			assert.LessOrEqual(t, report[0].Plan.rowsRead(), float64(200+400*len(keys)), "%s for %d keys", f, len(keys))
		}
	}
}

func TestStrangersFiltersCutNoFeedShort(t *testing.T) {
	s, forBob, forOthers := openStore(t, db.newSchema(t)), prp(bob), prp(carol)
	s.load(t, 0, 3, func(number int) *nostr.Event {
		return note(number, alice, nostr.Tags{{"t", "public"}, {"rp", bob}, forBob}[number])
	})
	strangers := func(number int) *nostr.Event {
		evt := note(number, kit.Stranger.Public, forOthers)
		evt.CreatedAt, evt.Content = 1_800_000_000, "" // all in one second
		return evt
	}
	found := func(keys ...string) int {
		return len(kit.Must(relay.Page(t.Context(), s.gate, s, nostr.Filters{{}}, keys)))
	}
	s.scanRows = 1000
	s.load(t, 3, 2+s.scanRows, strangers)
	assert.Equal(t, []int{1, 3}, []int{found(), found(bob)})
	assert.EqualValues(t, 3, kit.Must(s.Count(t.Context(), nostr.Filters{{}}, []string{bob})))

	s.load(t, 2+s.scanRows, 3+s.scanRows, strangers)
	assert.Equal(t, []int{1, 2}, []int{found(), found(bob)}, "past the bound, only the prp event is missed")
	assert.EqualValues(t, 1, kit.Must(s.Count(t.Context(), nostr.Filters{{}}, nil)))
	_, err := s.Count(t.Context(), nostr.Filters{{}}, []string{bob})
	require.ErrorIs(t, err, errTooManyToCount)
	assert.EqualValues(t, 3, kit.Must(s.Count(t.Context(), nostr.Filters{{Authors: []string{alice}}}, []string{bob})))
}

func TestTheGateOverrulesAWrongIndex(t *testing.T) {
	url := db.newSchema(t)
	p := startAt(t, url).Connect()
	p.MustPublish(relaytest.ForBob...)
	execute(t, url, `UPDATE events SET access = 'public'`)
	assert.Equal(t, []string{"EOSE"}, p.Req(`{}`))
}

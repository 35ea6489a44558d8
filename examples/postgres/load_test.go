package main

import (
	"context"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/bloom"
	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip76"
)

var people = kit.Hashes("person", 10_000)

func openStore(t testing.TB, url string) *store {
	return openStoreWith(t, url, gate.Config{PageSize: 500})
}

func openStoreWith(t testing.TB, url string, rules gate.Config) *store {
	s := kit.Must(opener(url)(kit.Must(gate.New(rules)), new(relay.Hub))).(*store)
	t.Cleanup(s.Close)
	return s
}

// note returns an event of a usual size, with no real signature, dated by its number.
func note(number int, author string, tags ...nostr.Tag) *nostr.Event {
	id := kit.Hash(strconv.Itoa(number))
	return &nostr.Event{
		ID: id, PubKey: author, Kind: 1, CreatedAt: nostr.Timestamp(1_700_000_000 + number),
		Tags: tags, Content: strings.Repeat(id, 2), Sig: id + id,
	}
}

func prp(readers ...string) nostr.Tag {
	return nip76.FilterTag(kit.Must(bloom.Build(readers, bloom.DefaultRate)))
}

// mixed makes 10% of events public, gives 1% a prp filter, and the rest three rp readers.
func mixed(number int) *nostr.Event {
	random := rand.New(rand.NewPCG(uint64(number), 0))
	someone := func() string { return people[random.IntN(len(people))] }
	evt := note(number, someone(), nostr.Tag{"t", "topic" + strconv.Itoa(random.IntN(1000))})
	switch share := random.IntN(100); {
	case share < 1:
		evt.Tags = append(evt.Tags, prp(someone(), someone(), someone()))
	case share < 90:
		evt.Tags = append(evt.Tags, nostr.Tags{{"rp", someone()}, {"rp", someone()}, {"rp", someone()}}...)
	}
	return evt
}

// load copies events straight into the tables, from one number up to another.
func (s *store) load(t testing.TB, from, to int, event func(number int) *nostr.Event) {
	ctx := context.Background()
	const batchSize = 20_000
	for ; from < to; from += batchSize {
		var events, readers [][]any
		for number := from; number < min(from+batchSize, to); number++ {
			evt := event(number)
			r := newRow(evt, s.gate)
			events = append(events, []any{r.id, r.slot, r.pubkey, r.kind, r.createdAt, r.tags, r.access, r.json, r.rule, r.filters})
			for _, reader := range r.readers {
				readers = append(readers, []any{r.id, reader, r.createdAt})
			}
		}
		columns := strings.Fields("id slot pubkey kind created_at tags access json rule filters")
		kit.Must(s.pool.CopyFrom(ctx, pgx.Identifier{"events"}, columns, pgx.CopyFromRows(events)))
		kit.Must(s.pool.CopyFrom(ctx, pgx.Identifier{"readers"}, []string{"id", "reader", "created_at"}, pgx.CopyFromRows(readers)))
	}
	execute(t, s.pool.Config().ConnString(), `VACUUM ANALYZE events, readers`)
}

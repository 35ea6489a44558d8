package main

import (
	_ "embed"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

// These are pg_dump --clean of databases that the relays of commits fc18a50 and
// 02e7991 filled. Never rewrite them.
var (
	//go:embed testdata/format1.sql
	format1 string
	//go:embed testdata/format2.sql
	format2 string
)

func databaseOf(t *testing.T, dump string) (url string) {
	url = db.newDatabase(t)
	restore(t, url, dump)
	return url
}

func inEachOldFormat(t *testing.T, test func(t *testing.T, dump string)) {
	t.Run("format 1", func(t *testing.T) { test(t, format1) })
	t.Run("format 2", func(t *testing.T) { test(t, format2) })
}

// storedEvents returns what the table holds, by content.
func storedEvents(t *testing.T, url string) map[string]*nostr.Event {
	events := map[string]*nostr.Event{}
	for _, data := range column[[]byte](t, url, `SELECT json FROM events`) {
		evt := new(nostr.Event)
		require.NoError(t, evt.UnmarshalJSON(data))
		events[evt.Content] = evt
	}
	return events
}

// assertServes holds REQ and COUNT, for each kind of client, to what the gate
// says of the events.
func assertServes(t *testing.T, r *relaytest.Relay, events map[string]*nostr.Event) {
	g := kit.Must(gate.New(gate.Config{}))
	for _, key := range []*kit.Key{nil, &kit.Alice, &kit.Bob, &kit.OtherUser} {
		p, authed := r.Connect(), []string{}
		if key != nil {
			p.Authenticate(*key)
			authed = append(authed, key.Public)
		}
		for _, f := range []nostr.Filter{{}, {Tags: nostr.TagMap{"a": {"31234:" + alice + ":draft"}}}, {Tags: nostr.TagMap{"p": {bob}}}} {
			want := []string{"EOSE"}
			for content, evt := range events {
				if f.Matches(evt) && g.CheckRead(evt, authed...) == nil {
					want = append(want, content)
				}
			}
			assert.ElementsMatch(t, want, p.Req(f.String()), "%s for %s", f, authed)
			assert.Equal(t, []string{fmt.Sprintf(`{"count":%d}`, len(want)-1)}, p.Count(f.String()), "%s for %s", f, authed)
		}
	}
}

// Rows that have not been rewritten keep their xmin.
func rowVersions(t *testing.T, url, condition string) []string {
	return column[string](t, url, `SELECT xmin::text FROM events WHERE `+condition+` ORDER BY id`)
}

func TestAFormat1DatabaseOpensWhole(t *testing.T) {
	url := databaseOf(t, format1)
	events, others := storedEvents(t, url), rowVersions(t, url, `kind <> 1234 AND access <> 'filters'`)
	require.Len(t, events, 18)

	r := startAt(t, url)
	assert.Equal(t, events, storedEvents(t, url))
	assertServes(t, r, events)
	assertSummarized(t, url)
	assert.NotContains(t, r.Connect().Req(`{}`), "checkpoint")
	assert.Equal(t, others, rowVersions(t, url, `kind <> 1234 AND access <> 'filters'`), "only what differs is rebuilt")

	all := rowVersions(t, url, `true`)
	startAt(t, url)
	assert.Equal(t, all, rowVersions(t, url, `true`), "and only once")
}

func assertSummarized(t *testing.T, url string) {
	assert.Equal(t, []bool{true}, column[bool](t, url, `SELECT DISTINCT filters IS NOT NULL FROM events WHERE access = 'filters'`))
}

func TestAFormat2DatabaseOpensWhole(t *testing.T) {
	url := databaseOf(t, format2)
	events, others := storedEvents(t, url), rowVersions(t, url, `access <> 'filters'`)
	require.Len(t, events, 18)

	r := startAt(t, url)
	assert.Equal(t, events, storedEvents(t, url))
	assertServes(t, r, events)
	assertSummarized(t, url)
	assert.Equal(t, others, rowVersions(t, url, `access <> 'filters'`))
	assert.Equal(t, nip42.PrefixBlocked, r.Connect().Publish(relaytest.ByAlice(1, 20, "deleted")))

	all := rowVersions(t, url, `true`)
	startAt(t, url)
	assert.Equal(t, all, rowVersions(t, url, `true`), "it is upgraded only once")
}

func TestAnUpgradeOutlivesItsProcess(t *testing.T) {
	inEachOldFormat(t, func(t *testing.T, dump string) {
		// It stops after it has added the columns, or before it fills in the filters.
		for _, obstacle := range []string{`LOCK readers IN ROW EXCLUSIVE MODE`, holdOffWriters} {
			url := databaseOf(t, dump)
			events, release := storedEvents(t, url), holding(t, url, obstacle)
			killed := launch(t, url)
			awaitBlocked(t, url, 1)
			assert.Contains(t, killed.end(os.Kill), "upgrading the tables")
			// Or the server would finish the statement.
			execute(t, url, `SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted`)
			release()

			assertServes(t, startAt(t, url), events)
			assertSummarized(t, url)
			assert.Equal(t, events, storedEvents(t, url))
		}
	})
}

func TestWhatFormat2WritesAfterTheUpgradeIsServed(t *testing.T) {
	url := databaseOf(t, format2)
	r := startAt(t, url)
	execute(t, url, `UPDATE events SET filters = NULL`)
	assertServes(t, r, storedEvents(t, url))
}

func TestWhatFormat1WritesAfterTheUpgradeIsMendedAtTheNextStart(t *testing.T) {
	url := db.newSchema(t)
	s, checkpoint := openStore(t, url), relaytest.ByAlice(1234, 0, "checkpoint", nostr.Tag{"p", bob})
	r := newRow(checkpoint, kit.Must(gate.New(gate.Config{AuthorOnly: []int{}})))
	kit.Must(s.pool.Exec(t.Context(), `INSERT INTO events VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
		r.id, r.slot, r.pubkey, r.kind, r.createdAt, r.tags, r.access, r.json))
	assertServes(t, startAt(t, url), storedEvents(t, url))
}

func TestTheIndexFollowsAnyChangeOfKinds(t *testing.T) {
	url := databaseOf(t, format1)
	events := storedEvents(t, url)
	for _, cfg := range []gate.Config{
		{Private: []int{}, AuthorOnly: []int{}}, {Private: []int{1, 1234}}, {Private: []int{1234}, AuthorOnly: []int{1, 4, 5}}, {},
	} {
		g := kit.Must(gate.New(cfg))
		s := kit.Must(opener(url)(g, new(relay.Hub)))
		for _, authed := range [][]string{nil, {alice}, {bob}, {carol}} {
			var want []*nostr.Event
			for _, evt := range events {
				if g.CheckRead(evt, authed...) == nil {
					want = append(want, evt)
				}
			}
			assert.ElementsMatch(t, ids(want), ids(kit.Must(s.Find(t.Context(), nostr.Filter{Limit: 100}, authed))), cfg)
			assert.EqualValues(t, len(want), kit.Must(s.Count(t.Context(), nostr.Filters{{}}, authed)), cfg)
		}
		s.Close()
	}
}

func TestTheManualsWayToRebuildEverything(t *testing.T) {
	const rebuild = `UPDATE events SET rule = 1`
	require.Contains(t, string(kit.Must(os.ReadFile("../../docs/postgres.md"))), rebuild)
	url := databaseOf(t, format1)
	startAt(t, url)
	execute(t, url, `UPDATE events SET access = 'public', tags = '{}'; DELETE FROM readers;`+rebuild)
	assertServes(t, startAt(t, url), storedEvents(t, url))
}

func TestARebuildOutlivesItsProcess(t *testing.T) {
	for _, signal := range []os.Signal{os.Kill, syscall.SIGTERM} {
		url := db.newSchema(t)
		s := openStore(t, url)
		s.gate = kit.Must(gate.New(gate.Config{AuthorOnly: []int{}}))
		s.load(t, 0, 1000, func(number int) *nostr.Event {
			evt := note(number, alice)
			evt.Kind = 1234
			return evt
		})
		release := holding(t, url, `SELECT FROM events WHERE created_at = 1700000500 FOR UPDATE`)
		first := launch(t, url)
		awaitBlocked(t, url, 1)
		second, third := launch(t, url), launch(t, url)
		awaitBlocked(t, url, 3)
		assert.Contains(t, first.end(signal), "indexing kind 1234 by its new rule: 0 of 1000 events")
		assert.Equal(t, []int{400}, column[int](t, url, `SELECT count(*) FROM events WHERE access = 'readers'`))
		release()

		for _, running := range []*process{second, third} {
			assert.Equal(t, []string{`{"count":0}`}, relaytest.Connect(t, running.awaitURL()).Count(`{}`))
		}
		logs := second.end(os.Kill) + third.end(os.Kill)
		assert.Contains(t, logs, "waiting for another process")
		assert.Regexp(t, `all [46]00 events are done`, logs, "the server may still finish the batch that it had")
		assert.Equal(t, []string{`{"count":1000}`}, startAt(t, url).Connect(kit.Alice).Count(`{}`))
	}
}

func TestTwoUpgradeAtOnce(t *testing.T) {
	url := databaseOf(t, format1)
	events, release := storedEvents(t, url), holding(t, url, `LOCK events`)
	one, other := launch(t, url), launch(t, url)
	awaitBlocked(t, url, 2)
	release()
	one.awaitURL()
	other.awaitURL()
	logs := one.end(os.Kill) + other.end(os.Kill)
	assert.Equal(t, 1, strings.Count(logs, "3 deletion requests were stored"), logs)
	assert.Equal(t, 1, strings.Count(logs, "all 4 events are done"), logs)
	assertServes(t, startAt(t, url), events)
}

func TestRequestsThatFormat1Ignored(t *testing.T) {
	const byID, byAddress = "asked to be deleted", "asked in private to be deleted"
	t.Run("are carried out when they are sent again", func(t *testing.T) {
		url := databaseOf(t, format1)
		events, r := storedEvents(t, url), startAt(t, url)
		assert.Equal(t, nip42.PrefixBlocked, r.Connect().Publish(events[byAddress]))
		r.Connect().MustPublish(events["request"], events["stranger's request"])
		delete(events, byID)
		assertServes(t, r, events)
	})
	t.Run("or by the flag", func(t *testing.T) {
		url := databaseOf(t, format1)
		events := storedEvents(t, url)
		launch(t, url, "-apply-deletions").awaitURL()
		delete(events, byID)
		delete(events, byAddress)
		assertServes(t, startAt(t, url), events)
	})
}

func TestADamagedEventStopsARebuildAndIsNamed(t *testing.T) {
	url := databaseOf(t, format1)
	id := storedEvents(t, url)["checkpoint"].ID
	execute(t, url, `UPDATE events SET json = '{' WHERE id = '\x`+id+`'`)
	_, err := opener(url)(kit.Must(gate.New(gate.Config{})), new(relay.Hub))
	require.ErrorContains(t, err, "the stored event "+id+" is damaged")
}

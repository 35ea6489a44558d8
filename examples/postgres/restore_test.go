package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

var dumped, later = relaytest.ByAlice(1, 0, "dumped"), relaytest.ByAlice(1, 1, "later")

func TestARestoreUnderRunningRelays(t *testing.T) {
	const backUp = `pg_dump --clean --if-exists "$DATABASE_URL" > backup.sql`
	const asTheManualSays = `psql -v ON_ERROR_STOP=1 --single-transaction -f backup.sql "$DATABASE_URL"`
	manual := strings.Split(string(kit.Must(os.ReadFile("../../docs/postgres.md"))), "\n")
	require.Subset(t, manual, []string{backUp, asTheManualSays})
	t.Run("as the manual says", func(t *testing.T) { testARestore(t, backUp, asTheManualSays) })
	t.Run("by pg_restore", func(t *testing.T) {
		testARestore(t, `pg_dump -Fc "$DATABASE_URL" > backup`, `pg_restore --clean --exit-on-error -d "$DATABASE_URL" backup`)
	})
	t.Run("statement by statement", func(t *testing.T) { testARestore(t, backUp, `psql -v ON_ERROR_STOP=1 "$DATABASE_URL" < backup.sql`) })
}

func testARestore(t *testing.T, backUpLine, restoreLine string) {
	url, dir := db.newDatabase(t), t.TempDir()
	shell := func(line string) {
		cmd := exec.Command("sh", "-c", line)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "DATABASE_URL="+url)
		output, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	here, there := startAt(t, url), startAt(t, url)
	publisher, subscribers := here.Connect(), []*relaytest.Peer{here.Connect(), there.Connect()}
	publisher.MustPublish(dumped)
	shell(backUpLine)
	for _, p := range subscribers {
		p.Req(`{}`)
	}

	shell(restoreLine)
	publisher.MustPublish(later)
	for _, p := range subscribers {
		require.Equal(t, []string{"error"}, p.Answer(), "it is told that it may have missed events")
		assert.Equal(t, []string{"later", "dumped", "EOSE"}, awaitRecovery(t, p))
	}
	publisher.MustPublish(relaytest.ByAlice(1, 2, "live"), last)
	for _, p := range subscribers {
		assert.Equal(t, []string{"live"}, heard(t, p))
	}
}

func TestARelayKeepsOutOfARestoresWay(t *testing.T) {
	url := db.newDatabase(t)
	p := startAt(t, url).Connect()
	p.MustPublish(dumped)
	backup := string(kit.Must(command("pg_dump", "--clean", url).Output()))
	create, data := strings.Index(backup, "CREATE TABLE"), strings.Index(backup, "COPY ")
	// Each part has a session of its own, which psql's \restrict does not expect.
	part := func(sql string) { restore(t, url, restrict.ReplaceAllString(sql, "")) }

	p.Req(`{}`)
	part(backup[:create])
	require.Equal(t, []string{"error"}, p.Answer(), "with no event to tell it, it notices by itself")
	time.Sleep(2 * retryInterval) // in which it must not create the tables
	part(backup[create:data])
	assert.Equal(t, nip42.PrefixError, p.Publish(dumped), "the dump is about to bring the same row")
	assert.Equal(t, []string{"error"}, p.Count(`{}`))
	_, err := opener(url)(kit.Must(gate.New(gate.Config{})), new(relay.Hub))
	require.ErrorIs(t, err, errNotWhole)
	part(backup[data:])
	assert.Equal(t, []string{"dumped", "EOSE"}, awaitRecovery(t, p))
}

var restrict = regexp.MustCompile(`(?m)^\\(un)?restrict .*$`)

func TestRestoringAnOldDumpUpgradesIt(t *testing.T) {
	inEachOldFormat(t, func(t *testing.T, dump string) {
		url := db.newDatabase(t)
		r := startAt(t, url)
		p := r.Connect()
		p.Req(`{}`)
		restore(t, url, dump)
		require.Equal(t, []string{"error"}, p.Answer())
		awaitRecovery(t, p)
		assertServes(t, r, storedEvents(t, url))
	})
}

// pg_restore locks readers and then events, and a restore after LOCK events does the reverse.
func TestNothingDeadlocksWithARestore(t *testing.T) {
	for _, tables := range [][2]string{{"readers", "events"}, {"events", "readers"}} {
		url := db.newSchema(t)
		p, restorer := startAt(t, url).Connect(kit.Bob), kit.Must(pgx.Connect(t.Context(), url))
		for _, step := range [][2]string{
			{`["REQ","sub",{"kinds":[4]}]`, "EOSE"}, {`["REQ","sub",{"kinds":[4]}]`, "EOSE"}, // a prepared page locks in another order
			{`["COUNT","count",{}]`, `{"count":0}`}, {`["EVENT",` + dumped.String() + `]`, "OK"},
		} {
			kit.Must(restorer.Exec(t.Context(), `BEGIN; LOCK `+tables[0]))
			p.Send("%s", step[0])
			awaitBlocked(t, url, 1)
			_, err := restorer.Exec(t.Context(), `LOCK `+tables[1]+`; COMMIT`)
			require.NoError(t, err, "%s, with %s first", step[0], tables[0])
			assert.Equal(t, []string{step[1]}, p.Answer(), "%s, with %s first", step[0], tables[0])
		}
		assert.Equal(t, []string{"dumped", "EOSE"}, p.Req(`{}`))
		require.NoError(t, restorer.Close(t.Context()))
	}
}

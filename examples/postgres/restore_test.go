package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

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
	const asTheManualSays = `psql -v ON_ERROR_STOP=1 --single-transaction -c 'LOCK events' -f backup.sql "$DATABASE_URL"`
	manual := strings.Split(string(kit.Must(os.ReadFile("../../docs/postgres.md"))), "\n")
	require.Subset(t, manual, []string{backUp, asTheManualSays})
	t.Run("as the manual says", func(t *testing.T) { testARestore(t, backUp, asTheManualSays) })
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

func TestRestoringAFormat1DumpUpgradesIt(t *testing.T) {
	url := db.newDatabase(t)
	r := startAt(t, url)
	p := r.Connect()
	p.Req(`{}`)
	restore(t, url, format1)
	require.Equal(t, []string{"error"}, p.Answer())
	awaitRecovery(t, p)
	assertServes(t, r, storedEvents(t, url))
}

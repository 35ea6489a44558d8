package main

import (
	"bufio"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relaytest"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func program(databaseURL string, args ...string) *exec.Cmd {
	cmd := exec.Command(os.Args[0], append([]string{"-addr", "127.0.0.1:0"}, args...)...)
	cmd.Env = []string{runMain + "=1", "DATABASE_URL=" + databaseURL}
	return cmd
}

// A process is the program, running.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	output *bufio.Reader
	log    strings.Builder
}

func launch(t *testing.T, databaseURL string, args ...string) *process {
	p := &process{t: t, cmd: program(databaseURL, args...)}
	p.output, p.cmd.Stderr = bufio.NewReader(kit.Must(p.cmd.StdoutPipe())), &p.log
	require.NoError(t, p.cmd.Start())
	t.Cleanup(func() { _, _ = p.cmd.Process.Kill(), p.cmd.Wait() }) // in case the test ends early
	return p
}

func (p *process) awaitURL() string {
	line, err := p.output.ReadString('\n')
	if err != nil {
		require.FailNow(p.t, "the program did not start", "%v: %s", p.cmd.Wait(), &p.log)
	}
	return strings.TrimSpace(strings.TrimPrefix(line, "listening on "))
}

// end is for a signal that the program does not outlive.
func (p *process) end(signal os.Signal) (log string) {
	require.NoError(p.t, p.cmd.Process.Signal(signal))
	require.ErrorContains(p.t, p.cmd.Wait(), signal.String())
	return p.log.String()
}

func TestEveryEventThatGotOKOutlivesAKill(t *testing.T) {
	url := db.newSchema(t)
	other := startAt(t, url).Connect()
	other.Req(`{"limit":0}`)
	running := launch(t, url)
	p := relaytest.Connect(t, running.awaitURL())

	var events []*nostr.Event
	for i := range 200 {
		events = append(events, relaytest.ByAlice(1, int64(i), strconv.Itoa(i)))
		p.Send(`["EVENT",%s]`, events[i])
	}
	for _, evt := range events[:100] {
		require.Empty(t, p.Rejection(evt.ID))
	}
	running.end(os.Kill)

	again := startAt(t, url).Connect()
	served := again.Req(`{"kinds":[1]}`)
	again.MustPublish(last)
	live := heard(t, other)
	for _, evt := range events[:100] {
		assert.Contains(t, served, evt.Content)
		assert.Contains(t, live, evt.Content, "in another process")
	}
}

func awaitRecovery(t *testing.T, p *relaytest.Peer) (answer []string) {
	// The deadline is only so that a hang fails.
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		answer = p.Req(`{}`)
		if answer[0] != "error" {
			return answer
		}
	}
	require.Fail(t, "the relay did not recover")
	return nil
}

func TestWhileTheDatabaseIsDown(t *testing.T) {
	p := startAt(t, db.newSchema(t)).Connect()
	before, after := relaytest.ByAlice(1, 0, "before"), relaytest.ByAlice(1, 1, "after")
	p.MustPublish(before)
	p.Req(`{}`)

	require.NoError(t, db.stop())
	restart := sync.OnceFunc(func() { require.NoError(t, db.start()) })
	defer restart()
	assert.Equal(t, []string{"error"}, p.Answer(), "the open subscription is closed")
	assert.Equal(t, []string{"error"}, p.Req(`{"limit":0}`))
	assert.Equal(t, []string{"error"}, p.Count(`{}`))
	assert.Equal(t, nip42.PrefixError, p.Publish(last))
	p.Send(`["EVENT",%s]`, after)
	assert.Equal(t, nip42.OK(after.ID, errDatabase), p.ReceiveRaw(), "no address and no SQL")

	restart()
	assert.Equal(t, []string{"before", "EOSE"}, awaitRecovery(t, p))
	p.MustPublish(after)
	assert.Equal(t, []string{"after"}, p.Live())
}

func TestAPossibleGapClosesSubscriptions(t *testing.T) {
	for name, sql := range map[string]string{
		"the listener is cut off":   `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE query LIKE 'LISTEN%' OR query LIKE 'SELECT ''nostr%'`,
		"a notification is garbled": `SELECT pg_notify(` + channel + `, 'a 0 bm90IEpTT04=')`,
	} {
		t.Run(name, func(t *testing.T) {
			url := db.newSchema(t)
			p := startAt(t, url).Connect()
			p.Req(`{}`)
			execute(t, url, sql)
			assert.Equal(t, []string{"error"}, p.Answer())
			assert.Equal(t, []string{"EOSE"}, awaitRecovery(t, p))
		})
	}
}

func TestAFailedQueryIsAnErrorAndNotAnEmptyPage(t *testing.T) {
	url := db.newSchema(t)
	r := startAt(t, url)
	p := r.Connect()
	p.Req(`{}`)
	execute(t, url, `DROP TABLE readers`)
	p.Authenticate(kit.Bob)
	assert.Equal(t, []string{"error"}, p.Answer(), "it could not be caught up")
	assert.Equal(t, []string{"error"}, p.Req(`{}`))
}

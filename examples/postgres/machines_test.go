package main

import (
	"slices"
	"strconv"
	"strings"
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

var last = relaytest.ByAlice(20000, 0, "last")

// heard returns the content of the live events before last.
func heard(t *testing.T, p *relaytest.Peer) (contents []string) {
	for {
		m := p.Receive()
		require.Equal(t, "EVENT", m.Text(0))
		evt := m.Event()
		require.NoError(t, nip42.VerifyEvent(&evt))
		if evt.ID == last.ID {
			return contents
		}
		contents = append(contents, evt.Content[:min(len(evt.Content), 10)])
	}
}

func TestAnEventIsCheckedWhereItsSubscriberIs(t *testing.T) {
	url := db.newSchema(t)
	here, there, elsewhere := startAt(t, url), startAt(t, url), startOnPostgres(t, relay.Config{})
	forCarol := relaytest.Start(t, relay.Config{Open: opener(url), Readers: []string{carol}})
	unauthenticated, reader, member, apart := there.Connect(), there.Connect(kit.Bob), forCarol.Connect(kit.Carol), elsewhere.Connect(kit.Bob)
	for _, p := range []*relaytest.Peer{unauthenticated, reader, member, apart} {
		require.Equal(t, []string{"EOSE"}, p.Req(`{}`))
	}

	toBob, padding := nostr.Tag{"rp", bob}, strings.Repeat(" ", 1_000_000)
	here.Connect().MustPublish(append(relaytest.ForBob,
		relaytest.ByAlice(20001, 0, "ephemeral"), relaytest.ByAlice(21059, 0, "wrap", nostr.Tag{"p", bob}),
		relaytest.ByAlice(1, 0, "large note"+padding), relaytest.ByAlice(20001, 0, "large, too"+padding, toBob),
		relaytest.ByAlice(0, 1, "replaced"), relaytest.ByAlice(0, 2, "profile"), relaytest.ByAlice(0, 2, "profile"), last)...)

	public := []string{"ephemeral", "large note", "replaced", "profile"}
	assert.Equal(t, public, heard(t, unauthenticated))
	assert.Equal(t, public, heard(t, member))
	assert.Equal(t, []string{"rp", "prp", "message", "gift wrap", "ephemeral", "wrap", "large note", "large, too", "replaced", "profile"}, heard(t, reader))
	elsewhere.Connect().MustPublish(last)
	assert.Empty(t, heard(t, apart), "another schema is another relay")
}

func TestRacingVersionsLeaveTheNewest(t *testing.T) {
	url := db.newSchema(t)
	relays := []*relaytest.Relay{startAt(t, url), startAt(t, url)}
	var peers []*relaytest.Peer
	for i := range 8 {
		peers = append(peers, relays[i%2].Connect())
	}
	for round := range 20 {
		d := strconv.Itoa(round)
		var versions []*nostr.Event
		for i := range peers { // two versions of each date, and two peers with each version
			n := (i + round) % len(peers) / 2
			versions = append(versions, relaytest.ByAlice(30000, int64(n/2), strconv.Itoa(n), nostr.Tag{"d", d}, nostr.Tag{"rp", people[n]}))
		}
		for i, p := range peers {
			p.Send(`["EVENT",%s]`, versions[i])
		}
		for i, p := range peers {
			assert.Contains(t, []nip42.Prefix{"", nip42.PrefixDuplicate}, p.Rejection(versions[i].ID))
		}
		newest := slices.MinFunc(versions, relay.NewestFirst)
		assert.Equal(t, []string{newest.Content, "EOSE"}, relays[0].Connect(kit.Alice).Req(`{"#d":["`+d+`"]}`))
	}
	var readers int
	require.NoError(t, openStore(t, url).pool.QueryRow(t.Context(), `SELECT count(*) FROM readers`).Scan(&readers))
	assert.Equal(t, 20*2, readers, "the author and one reader for each, and none of an old version")
}

func TestManyStartAtOnce(t *testing.T) {
	url, g, opened := db.newSchema(t), kit.Must(gate.New(gate.Config{})), make(chan error)
	for range 8 {
		go func() {
			s, err := opener(url)(g, new(relay.Hub))
			if err == nil {
				s.Close()
			}
			opened <- err
		}()
	}
	for range 8 {
		assert.NoError(t, <-opened)
	}
}

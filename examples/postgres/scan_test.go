package main

import (
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func (s *store) mustSave(t *testing.T, events ...*nostr.Event) {
	for _, evt := range events {
		require.NoError(t, s.Save(t.Context(), evt))
	}
}

// bobsPage returns the content of each event.
func (s *store) bobsPage(t *testing.T, limit int) (contents []string) {
	events, err := s.Find(t.Context(), nostr.Filter{Limit: limit}, []string{bob})
	require.NoError(t, err)
	for _, evt := range events {
		contents = append(contents, evt.Content)
	}
	return contents
}

func TestAScanLoadsOnlyWhatPasses(t *testing.T) {
	url, padding := db.newSchema(t), strings.Repeat("x", 2*smallSize)
	p := startAt(t, url).Connect(kit.Bob)
	p.MustPublish(
		relaytest.ByAlice(1, 1, padding, prp(carol)),
		relaytest.ByAlice(1, 2, "", prp(carol), nostr.Tag{"t", padding}),
		relaytest.ByAlice(4, 3, padding, prp(bob), nostr.Tag{"p", carol, padding}), // the filter is not enough
		relaytest.ByAlice(4, 4, padding, nostr.Tag{"rp", bob}, nostr.Tag{"p", carol}),
	)
	execute(t, url, `UPDATE events SET json = '{'`) // so that loading one fails
	assert.Less(t, column[int](t, url, `SELECT max(octet_length(filters)) FROM events`)[0], 1000)

	p.MustPublish(relaytest.ByAlice(30000, 0, "own", prp(bob), nostr.Tag{"d", "own"}))
	assert.Equal(t, []string{"own", "EOSE"}, p.Req(`{}`))
	assert.Equal(t, []string{`{"count":1}`}, p.Count(`{}`))
}

func TestHugeFiltersDisplaceNoSmallOnes(t *testing.T) {
	var delay time.Duration // of checking a huge one
	s := openStoreWith(t, db.newSchema(t), gate.Config{ReadersOf: func(evt *nostr.Event) func(string) bool {
		if len(evt.String()) > smallSize {
			time.Sleep(delay)
		}
		return nil
	}})
	events := []*nostr.Event{
		relaytest.ByAlice(1, 0, "small", prp(bob)),
		relaytest.ByAlice(1, 1, "huge", prp(append(people[:1000:1000], bob)...)),
		relaytest.ByAlice(1, 2, "huge, for others", prp(people[:1000]...)),
	}
	s.load(t, 0, len(events), func(number int) *nostr.Event { return events[number] })
	assert.Equal(t, []string{"huge", "small"}, s.bobsPage(t, 10))
	assert.Equal(t, []string{"huge"}, s.bobsPage(t, 1))
	assert.EqualValues(t, 2, kit.Must(s.Count(t.Context(), nostr.Filters{{}}, []string{bob})))

	delay = maxScanTime + time.Second
	assert.Contains(t, s.bobsPage(t, 10), "small")
}

func TestARuleOfTheGateSeesTheWholeEvent(t *testing.T) {
	only := func(reader string) func(string) bool { return func(key string) bool { return key == reader } }
	s := openStoreWith(t, db.newSchema(t), gate.Config{ReadersOf: func(evt *nostr.Event) func(string) bool {
		switch {
		case evt.Content == "Carol's":
			return only(carol)
		case evt.Content == "Bob's":
			return only(bob)
		case evt.Kind == 9 && evt.Content != "open":
			return only(carol)
		}
		return nil
	}})
	s.mustSave(t, relaytest.ByAlice(1, 0, "Carol's", prp(bob)), relaytest.ByAlice(9, 1, "Bob's"), relaytest.ByAlice(9, 2, "open", prp(bob)))
	assert.Equal(t, []string{"open", "Bob's"}, s.bobsPage(t, 10))
	assert.EqualValues(t, 2, kit.Must(s.Count(t.Context(), nostr.Filters{{}}, []string{bob})))
}

func TestAVersionThatComesDuringAScanTakesTheOldOnesPlace(t *testing.T) {
	for reader, want := range map[string][]string{bob: {"second"}, carol: nil} {
		url, d := db.newSchema(t), nostr.Tag{"d", "plans"}
		writer, reading := openStore(t, url), openStore(t, url)
		writer.mustSave(t, relaytest.ByAlice(30000, 0, "first", d, prp(bob)))
		second := relaytest.ByAlice(30000, 1, "second", d, prp(reader))
		reading.gate = kit.Must(gate.New(gate.Config{ReadersOf: func(*nostr.Event) func(string) bool {
			writer.mustSave(t, second)
			return nil
		}}))
		assert.Equal(t, want, reading.bobsPage(t, 10))
	}
}

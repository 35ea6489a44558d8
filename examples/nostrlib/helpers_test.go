package nostrlib

import (
	"cmp"
	"context"
	"iter"
	"log"
	"slices"
	"strings"
	"testing"

	"fiatjaf.com/nostr"
	"fiatjaf.com/nostr/eventstore"
	"fiatjaf.com/nostr/khatru"
	gonostr "github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// memoryStore keeps its events newest first.
type memoryStore struct {
	events             []nostr.Event
	saveErr, deleteErr error
}

func (s *memoryStore) QueryEvents(f nostr.Filter, maxLimit int) iter.Seq[nostr.Event] {
	filter := toGateFilter(f)
	found := slices.DeleteFunc(slices.Clone(s.events), func(evt nostr.Event) bool { return !filter.Matches(toGateEvent(evt)) })
	return slices.Values(found[:min(len(found), maxLimit)])
}

func (s *memoryStore) SaveEvent(evt nostr.Event) error {
	if s.saveErr != nil {
		return s.saveErr
	}
	if slices.ContainsFunc(s.events, func(stored nostr.Event) bool { return stored.ID == evt.ID }) {
		return eventstore.ErrDupEvent
	}
	s.events = append(s.events, evt)
	slices.SortStableFunc(s.events, func(a, b nostr.Event) int { return cmp.Compare(b.CreatedAt, a.CreatedAt) })
	return nil
}

func (s *memoryStore) DeleteEvent(id nostr.ID) error {
	if s.deleteErr == nil {
		s.events = slices.DeleteFunc(s.events, func(evt nostr.Event) bool { return evt.ID == id })
	}
	return s.deleteErr
}

type testRelay struct {
	*khatru.Relay
	db  *memoryStore
	log *strings.Builder
}

func newRelay(events ...nostr.Event) testRelay {
	r := testRelay{db: &memoryStore{events: slices.Clone(events)}, log: new(strings.Builder)}
	r.Relay = &khatru.Relay{ServiceURL: "https://relay.example", Log: log.New(r.log, "", 0)}
	return r
}

func (r testRelay) guarded(t *testing.T, cfg gate.Config) testRelay {
	require.NoError(t, Guard(r.Relay, r.db, kit.Must(gate.New(cfg))))
	return r
}

func pubKeys(keys ...kit.Key) []nostr.PubKey {
	return convertList(keys, func(key kit.Key) nostr.PubKey { return fromHex[nostr.PubKey](key.Public) })
}

func as(keys ...kit.Key) context.Context { return khatru.Call{Authed: pubKeys(keys...)}.Context() }

func socket(keys ...kit.Key) *khatru.WebSocket {
	return &khatru.WebSocket{AuthedPublicKeys: pubKeys(keys...)}
}

func signed(by kit.Key, kind int, date gonostr.Timestamp, content string, tags ...gonostr.Tag) nostr.Event {
	return fromGateEvent(by.Sign(gonostr.Event{Kind: kind, CreatedAt: date, Content: content, Tags: tags}))
}

func contents(events iter.Seq[nostr.Event]) (names []string) {
	for evt := range events {
		names = append(names, evt.Content)
	}
	return names
}

// rejection returns a hook's reason, or "" if the hook accepts.
func rejection(reject bool, reason string) string {
	if !reject {
		return ""
	}
	return cmp.Or(reason, "no reason")
}

var (
	toBob   = gonostr.Tag{"p", kit.Bob.Public}
	message = signed(kit.Alice, 4, 30, "message", toBob)
	note    = signed(kit.Alice, 1, 20, "note", gonostr.Tag{"t", "cats"})
	oldNote = signed(kit.Carol, 1, 10, "old note")
)

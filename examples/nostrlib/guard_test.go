package nostrlib

import (
	"context"
	"errors"
	"log"
	"reflect"
	"slices"
	"testing"

	"fiatjaf.com/nostr"
	"fiatjaf.com/nostr/eventstore"
	"fiatjaf.com/nostr/khatru"
	gonostr "github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

// setUpByTheManual holds the manual's snippet, to the letter.
func setUpByTheManual(relay *khatru.Relay, db eventstore.Store) {
	g, err := gate.New(gate.Config{PageSize: 500})
	if err != nil {
		log.Fatal(err)
	}
	relay.ServiceURL = "https://relay.example"  // your public URL, which clients dial as wss://
	relay.OnConnect = khatru.RequestAuth        // or a reader of rp events never gets a challenge
	if err := Guard(relay, db, g); err != nil { // after your other hooks, in place of UseEventstore
		log.Fatal(err)
	}
}

func TestEveryReadPathUsesAllOfAConnectionsKeys(t *testing.T) {
	r := newRelay(message, note)
	setUpByTheManual(r.Relay, r.db)
	challenges := 0
	r.OnConnect(khatru.Call{OnChallenge: func() { challenges++ }}.Context())
	assert.Equal(t, 1, challenges)

	for _, keys := range [][]kit.Key{nil, {kit.OtherUser}, {kit.Bob}, {kit.Bob, kit.OtherUser}, {kit.OtherUser, kit.Bob}} {
		isReader := slices.Contains(keys, kit.Bob)
		want := []string{"note"}
		if isReader {
			want = []string{"message", "note"}
		}
		sync := khatru.Call{Authed: pubKeys(keys...), IsNegentropy: true}.Context()
		assert.Equal(t, want, contents(r.QueryStored(as(keys...), nostr.Filter{})))
		assert.Equal(t, want, contents(r.QueryStored(sync, nostr.Filter{})))
		assert.Len(t, want, int(kit.Must(r.Count(as(keys...), nostr.Filter{}))))
		count, _, err := r.CountHLL(as(keys...), nostr.Filter{}, 8)
		require.NoError(t, err)
		assert.Len(t, want, int(count))
		assert.Equal(t, !isReader, r.PreventBroadcast(socket(keys...), nostr.Filter{}, message))
		assert.False(t, r.PreventBroadcast(socket(keys...), nostr.Filter{}, note))
	}
	assert.True(t, r.PreventBroadcast(nil, nostr.Filter{}, note))
}

func TestGuardRejectsASetUpThatItCannotKeep(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{}))
	for _, name := range []string{"StoreEvent", "ReplaceEvent", "DeleteEvent", "AllowDeleting", "QueryStored", "Count", "CountHLL"} {
		r := newRelay()
		hook := reflect.ValueOf(r.Relay).Elem().FieldByName(name)
		hook.Set(reflect.MakeFunc(hook.Type(), nil))
		require.ErrorContains(t, Guard(r.Relay, r.db, g), " "+name+" ")
		assert.Nil(t, r.OnEvent)
	}
	r := newRelay()
	require.ErrorContains(t, Guard(nil, r.db, g), "nil")
	require.ErrorContains(t, Guard(r.Relay, nil, g), "nil")
	require.ErrorContains(t, Guard(r.Relay, r.db, nil), "nil")
	r.ServiceURL = ""
	require.ErrorContains(t, Guard(r.Relay, r.db, g), "ServiceURL")
}

func TestTheRelaysOwnHooksAndTheGateBothDecide(t *testing.T) {
	r := newRelay()
	r.OnEvent = func(_ context.Context, evt nostr.Event) (bool, string) { return evt.ID == note.ID, "own event" }
	r.OnRequest = func(_ context.Context, f nostr.Filter) (bool, string) {
		return f.Search == "request" && !f.LimitZero, "own request"
	}
	r.OnCount = func(_ context.Context, f nostr.Filter) (bool, string) { return f.Search == "count", "own count" }
	r.PreventBroadcast = func(_ *khatru.WebSocket, _ nostr.Filter, evt nostr.Event) bool { return evt.ID == note.ID }
	r.guarded(t, gate.Config{Writers: func(key string) bool { return key == kit.Bob.Public }})

	assert.Equal(t, "own event", rejection(r.OnEvent(as(kit.Bob), note)))
	assert.Empty(t, rejection(r.OnEvent(as(kit.Bob, kit.OtherUser), oldNote)))
	assert.Regexp(t, "^restricted:", rejection(r.OnEvent(as(kit.OtherUser), oldNote)))

	assert.Equal(t, "own request", rejection(r.OnRequest(as(), nostr.Filter{Search: "request"})))
	assert.Equal(t, "own request", rejection(r.OnCount(as(), nostr.Filter{Search: "request"})))
	assert.Equal(t, "own request", rejection(r.OnCount(as(), nostr.Filter{Search: "request", LimitZero: true})))
	assert.Equal(t, "own count", rejection(r.OnCount(as(), nostr.Filter{Search: "count"})))
	messages := nostr.Filter{Kinds: []nostr.Kind{4}}
	for _, hook := range []func(context.Context, nostr.Filter) (bool, string){r.OnRequest, r.OnCount} {
		assert.Regexp(t, "^auth-required:", rejection(hook(as(), messages)))
		assert.Empty(t, rejection(hook(as(kit.Bob), messages)))
	}

	assert.True(t, r.PreventBroadcast(socket(), nostr.Filter{}, note))
	assert.True(t, r.PreventBroadcast(socket(), nostr.Filter{}, message))
	assert.False(t, r.PreventBroadcast(socket(), nostr.Filter{}, oldNote))
}

func TestAHookThatPanicsOnACountRejectsIt(t *testing.T) {
	r := newRelay()
	r.OnRequest = func(context.Context, nostr.Filter) (bool, string) { panic("no subscription id") }
	r.guarded(t, gate.Config{})
	assert.Regexp(t, "^error:", rejection(r.OnCount(as(), nostr.Filter{})))
	assert.Contains(t, r.log.String(), "no subscription id")
}

func TestAFilterMeansTheSameAfterConversion(t *testing.T) {
	r := newRelay(note, oldNote).guarded(t, gate.Config{})
	for name, test := range map[string]struct {
		filter nostr.Filter
		want   []string
	}{
		"ids":          {nostr.Filter{IDs: []nostr.ID{oldNote.ID}}, []string{"old note"}},
		"authors":      {nostr.Filter{Authors: pubKeys(kit.Carol)}, []string{"old note"}},
		"kinds":        {nostr.Filter{Kinds: []nostr.Kind{1}}, []string{"note", "old note"}},
		"a tag":        {nostr.Filter{Tags: nostr.TagMap{"t": {"cats"}}}, []string{"note"}},
		"since":        {nostr.Filter{Since: 20}, []string{"note"}},
		"until":        {nostr.Filter{Until: 10}, []string{"old note"}},
		"limit":        {nostr.Filter{Limit: 1}, []string{"note"}},
		"limit 0":      {filter: nostr.Filter{LimitZero: true}},
		"no ids":       {filter: nostr.Filter{IDs: []nostr.ID{}}},
		"no authors":   {filter: nostr.Filter{Authors: []nostr.PubKey{}}},
		"no kinds":     {filter: nostr.Filter{Kinds: []nostr.Kind{}}},
		"no tag value": {filter: nostr.Filter{Tags: nostr.TagMap{"t": {}}}},
		"a quote":      {filter: nostr.Filter{Tags: nostr.TagMap{`"`: {"cats"}}, Search: "cats"}},
	} {
		assert.Equal(t, test.want, contents(r.QueryStored(as(), test.filter)), name)
		assert.Equal(t, test.filter, fromGateFilter(toGateFilter(test.filter)), name)
	}
	assert.EqualValues(t, 1, fromGateFilter(gonostr.Filter{Until: new(gonostr.Timestamp)}).Until)
}

func TestAnEventIsTheSameAfterConversion(t *testing.T) {
	evt := kit.Alice.Note(toBob, gonostr.Tag{})
	assert.Equal(t, evt, toGateEvent(fromGateEvent(evt)))
}

func TestOnlyANegentropySyncGetsPastMaxLimit(t *testing.T) {
	r := newRelay(note, oldNote).guarded(t, gate.Config{MaxLimit: 1})
	assert.Equal(t, []string{"note"}, contents(r.QueryStored(as(), nostr.Filter{})))
	sync := r.QueryStored(khatru.Call{IsNegentropy: true}.Context(), nostr.Filter{})
	assert.Equal(t, []string{"note", "old note"}, contents(sync))
	sync(func(evt nostr.Event) bool {
		assert.Equal(t, note, evt, "the query went on after khatru had stopped reading")
		return false
	})
}

func TestExpiryFindsHiddenEventsPastMaxLimit(t *testing.T) {
	r := newRelay(message, note, oldNote).guarded(t, gate.Config{MaxLimit: 1})
	internal := khatru.Call{IsInternal: true}.Context()
	assert.Equal(t, []string{"message", "note", "old note"}, contents(r.ExpiryQuery(internal, nostr.Filter{})))
	require.NoError(t, r.ExpiryDelete(internal, message.ID))
	assert.Equal(t, []nostr.Event{note, oldNote}, r.db.events)
	assert.NotPanics(t, func() { r.ExpiryDeleted(internal, message) })
}

func TestDeletion(t *testing.T) {
	r := newRelay(message, note).guarded(t, gate.Config{})
	var deleted []nostr.Event
	r.OnEventDeleted = func(_ context.Context, evt nostr.Event) { deleted = append(deleted, evt) }
	target := gonostr.Tag{"e", message.ID.Hex()}

	require.NoError(t, r.StoreEvent(as(), signed(kit.OtherUser, 5, 40, "", target)))
	assert.Contains(t, r.db.events, message)
	assert.Empty(t, contents(r.QueryStored(khatru.Call{IsInternal: true}.Context(), nostr.Filter{})), "khatru must find no target")

	request := signed(kit.Alice, 5, 40, "", target)
	r.db.deleteErr = errors.New("disk full")
	require.Error(t, r.StoreEvent(as(), request))
	assert.Empty(t, deleted)
	r.db.deleteErr = nil
	assert.Same(t, eventstore.ErrDupEvent, r.StoreEvent(as(), request))
	assert.NotContains(t, r.db.events, message)
	assert.Equal(t, []nostr.Event{message}, deleted)

	r.log.Reset()
	require.ErrorIs(t, r.StoreEvent(as(), message), gate.ErrDeleted)
	assert.Empty(t, r.log.String())
}

func TestAHiddenVersionReplacesAPublicOneWithAnEmptyD(t *testing.T) {
	r := newRelay().guarded(t, gate.Config{})
	r.OnEventDeleted = func(context.Context, nostr.Event) { assert.Fail(t, "a replacement is no deletion") }
	public := signed(kit.Alice, 30023, 10, "public", gonostr.Tag{"d", ""})
	hidden := signed(kit.Alice, 30023, 20, "hidden", gonostr.Tag{"d", ""}, gonostr.Tag{"rp", kit.Bob.Public})
	require.NoError(t, r.ReplaceEvent(as(), public))
	require.NoError(t, r.ReplaceEvent(as(), hidden))
	assert.Same(t, eventstore.ErrDupEvent, r.ReplaceEvent(as(), hidden))
	assert.Same(t, eventstore.ErrDupEvent, r.ReplaceEvent(as(), public))
	assert.Equal(t, []nostr.Event{hidden}, r.db.events)
}

func TestFailuresGoToTheLog(t *testing.T) {
	r := newRelay(message, signed(kit.Alice, 4, 25, "another", toBob), note).guarded(t, gate.Config{MaxScan: 1})
	assert.Empty(t, contents(r.QueryStored(as(), nostr.Filter{})))
	assert.Contains(t, r.log.String(), gate.ErrIncomplete.Error())
	_, err := r.Count(as(), nostr.Filter{})
	require.ErrorIs(t, err, gate.ErrIncomplete)

	r = newRelay().guarded(t, gate.Config{})
	r.db.saveErr = errors.New("disk full")
	err = r.StoreEvent(as(), note)
	require.ErrorIs(t, err, r.db.saveErr)
	assert.NotContains(t, err.Error(), "disk full")
	assert.Contains(t, r.log.String(), "disk full")
}

func TestLiveDeliveryMakesOneAudienceForEachPublication(t *testing.T) {
	made := 0
	r := newRelay().guarded(t, gate.Config{ReadersOf: func(*gonostr.Event) func(string) bool {
		made++
		return nil
	}})
	for range 2 {
		require.Empty(t, rejection(r.OnEvent(as(), message)))
		made = 0
		for _, key := range []kit.Key{kit.Bob, kit.Carol, kit.OtherUser} {
			assert.Equal(t, key != kit.Bob, r.PreventBroadcast(socket(key), nostr.Filter{}, message))
		}
		assert.Equal(t, 1, made)
	}
}

func TestLiveDeliveryNeverUsesAnotherEventsAudience(t *testing.T) {
	id, forBob := nostr.ID{1, 1}, nostr.Tags{{"rp", kit.Bob.Public}}
	hidesSecrets := gate.Config{ReadersOf: func(evt *gonostr.Event) func(string) bool {
		if evt.Content != "secret" {
			return nil
		}
		return func(string) bool { return false }
	}}
	// Carol may read the first event of each pair, and not the second.
	for name, pair := range map[string][2]nostr.Event{
		"the same slot":  {{ID: id}, {ID: nostr.ID{1, 2}, Content: "secret"}},
		"no id":          {{}, {Content: "secret"}},
		"another kind":   {{ID: id}, {ID: id, Kind: 4}},
		"another author": {{ID: id, Kind: 4, PubKey: pubKeys(kit.Carol)[0]}, {ID: id, Kind: 4}},
		"more tags":      {{ID: id}, {ID: id, Tags: forBob}},
		"other tags":     {{ID: id, Tags: note.Tags}, {ID: id, Tags: forBob}},
	} {
		r := newRelay().guarded(t, hidesSecrets)
		assert.False(t, r.PreventBroadcast(socket(kit.Carol), nostr.Filter{}, pair[0]), name)
		assert.True(t, r.PreventBroadcast(socket(kit.Carol), nostr.Filter{}, pair[1]), name)
	}
}

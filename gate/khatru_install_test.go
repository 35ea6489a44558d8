package gate_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip45/hyperloglog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
)

type writeHook = func(context.Context, *nostr.Event) error

var expiring = kit.Alice.Note(nostr.Tag{"expiration", "1900000000"})

func acceptAny(context.Context, *nostr.Event, *nostr.Event) (bool, string) { return true, "" }

func countOne(context.Context, nostr.Filter) (int64, error) { return 1, nil }

func TestInstallNamesWhatIsWrongAndChangesNothing(t *testing.T) {
	for want, spoil := range map[string]wiring{
		"ServiceURL":           func(r *wired) { r.ServiceURL = "" },
		"StoreEvent hooks":     func(r *wired) { r.StoreEvent = nil },
		"DeleteEvent hooks":    func(r *wired) { r.DeleteEvent = nil },
		"ReplaceEvent hook":    func(r *wired) { r.ReplaceEvent = append(r.ReplaceEvent, r.db.ReplaceEvent) },
		"in RejectEvent":       func(r *wired) { r.OverwriteDeletionOutcome = append(r.OverwriteDeletionOutcome, acceptAny) },
		"only once":            install,
		"hooks is nil":         func(r *wired) { r.hooks = nil },
		"hooks.Gate":           func(r *wired) { r.hooks.Gate = new(gate.Gate) },
		"hooks.Store":          func(r *wired) { r.hooks.Store = nil },
		"hooks.GetAuthed":      func(r *wired) { r.hooks.GetAuthed = nil },
		"hooks.IsInternalCall": func(r *wired) { r.hooks.IsInternalCall = nil },
	} {
		r := wire(open, eventstore.New(eventstore.Badger), spoil)
		before := fmt.Sprint(r.Relay)
		require.ErrorContains(t, gate.Install[khatru.WebSocket](r.Relay, r.hooks), want)
		assert.Equal(t, before, fmt.Sprint(r.Relay), want)
	}
}

func TestInstallRejectsWhatIsNotKhatrus(t *testing.T) {
	r := wire(open, eventstore.New(eventstore.Badger))
	before := fmt.Sprint(r.Relay)
	type otherVersion struct {
		*khatru.Relay
		RejectCountFilter []func()
	}
	for _, relay := range []any{nil, 1, (*khatru.Relay)(nil), &r.Relay, new(khatru.Router), new(struct{}), struct{ ServiceURL string }{}, &otherVersion{Relay: r.Relay}} {
		require.ErrorContains(t, gate.Install[khatru.WebSocket](relay, r.hooks), "khatru", "%T", relay)
	}
	require.ErrorContains(t, gate.Install[*khatru.WebSocket](r.Relay, r.hooks), "type argument")
	require.ErrorContains(t, gate.Install[struct{}](r.Relay, r.hooks), "type argument")
	require.ErrorContains(t, gate.Install[struct{ AuthedPublicKey [32]byte }](r.Relay, r.hooks), "type argument")
	require.ErrorContains(t, gate.Install[struct{ AuthedPublicKey string }](r.Relay, r.hooks), "PreventBroadcast")
	assert.Equal(t, before, fmt.Sprint(r.Relay))

	r.hooks.OnError, r.hooks.IsNegentropySession = nil, nil
	require.NoError(t, gate.Install[khatru.WebSocket](&khatru.Router{Relay: r.Relay}, r.hooks))
}

func TestInstallTakesOtherReadHooksAway(t *testing.T) {
	r := wire(open, eventstore.New(eventstore.LMDB, forBob), func(r *wired) {
		r.QueryEvents = append(r.QueryEvents, r.db.QueryEvents, eventstore.New(eventstore.Bluge, forBob).QueryEvents)
		r.CountEvents = append(r.CountEvents, countOne)
	}, install)
	for _, f := range []nostr.Filter{{}, {Search: "Bob"}} {
		events, closed := r.unauthenticated().Req(f)
		count, _ := r.unauthenticated().Count(f)
		assert.Empty(t, events)
		assert.Empty(t, closed)
		assert.Zero(t, count)
	}
}

func TestNothingReachesAHookThatIsAddedLater(t *testing.T) {
	countHLL := func(context.Context, nostr.Filter, int) (int64, *hyperloglog.HyperLogLog, error) { return 1, nil, nil }
	for name, c := range map[string]struct {
		add                    wiring
		reads, counts, deletes bool
	}{
		"nothing":        {func(*wired) {}, true, true, true},
		"DeleteEvent":    {func(r *wired) { r.DeleteEvent = append(r.DeleteEvent, r.db.DeleteEvent) }, true, true, true},
		"QueryEvents":    {func(r *wired) { r.QueryEvents = append(r.QueryEvents, r.db.QueryEvents) }, false, false, false},
		"in its place":   {func(r *wired) { r.QueryEvents = append(r.QueryEvents[:0:0], r.db.QueryEvents) }, false, false, false},
		"none at all":    {func(r *wired) { r.QueryEvents = nil }, false, false, false},
		"CountEvents":    {func(r *wired) { r.CountEvents = append(r.CountEvents, countOne) }, true, false, true},
		"CountEventsHLL": {func(r *wired) { r.CountEventsHLL = append(r.CountEventsHLL, countHLL) }, true, false, true},
		"StoreEvent":     {func(r *wired) { r.StoreEvent = append(r.StoreEvent, r.db.SaveEvent) }, true, true, false},
		"ReplaceEvent":   {func(r *wired) { r.ReplaceEvent = append(r.ReplaceEvent, r.db.ReplaceEvent) }, true, true, false},
		"an outcome":     {func(r *wired) { r.OverwriteDeletionOutcome = append(r.OverwriteDeletionOutcome, acceptAny) }, true, true, false},
	} {
		first, second := *note, *expiring // the store hands out these very events
		r := wire(open, eventstore.New(eventstore.Slicestore, &first, &second), install, c.add)
		_, closed := r.unauthenticated().Req(nostr.Filter{})
		_, rejected := r.unauthenticated().Sync(nostr.Filter{})
		count, _ := r.unauthenticated().Count(nostr.Filter{})
		reason := r.unauthenticated().Publish(deletion(kit.Alice, e(note), e(expiring)))
		assert.Equal(t, []bool{c.reads, c.reads, c.counts, c.deletes}, []bool{closed == "", rejected == "", count > 0, reason == ""}, name)
		if !c.deletes {
			assert.ElementsMatch(t, []*nostr.Event{note, expiring}, r.db.Events(), name)
			assert.Contains(t, r.log.String(), "gate.Install", name)
		}
	}
}

func TestOnlyAnAcceptedRequestDeletes(t *testing.T) {
	targets, tags := []*nostr.Event{note, expiring, article}, nostr.Tags{e(note), e(expiring), a(30023, "plans")}
	onEachStore(t, targets, func(t *testing.T, db *eventstore.Store) {
		r := wire(moderated, db, func(r *wired) {
			r.RejectEvent = append(r.RejectEvent, func(_ context.Context, evt *nostr.Event) (bool, string) { return evt.PubKey == alice, "no" })
		}, install)
		assert.Equal(t, "no", r.unauthenticated().Publish(deletion(kit.Alice, tags...)))
		assert.ElementsMatch(t, targets, db.Events())

		request := deletion(kit.Carol, tags...)
		_, err := r.AddEvent(gate.Trusted(t.Context()), request)
		require.NoError(t, err)
		assert.Equal(t, []*nostr.Event{request}, db.Events())
	})
}

func TestANoteThatLosesTheRaceWithItsDeletionIsNotBroadcast(t *testing.T) {
	request := deletion(kit.Alice, e(note))
	r := wire(open, eventstore.New(eventstore.Badger), func(r *wired) {
		overtake := func(ctx context.Context, _ *nostr.Event) error { return r.db.SaveEvent(ctx, request) }
		r.StoreEvent = slices.Insert(r.StoreEvent, 0, overtake)
	}, install)
	listener := r.unauthenticated()
	listener.Req(nostr.Filter{LimitZero: true})
	assert.Equal(t, gate.ErrDeleted.Error(), r.unauthenticated().Publish(note))
	assert.Equal(t, []*nostr.Event{request}, r.db.Events())
	assert.Empty(t, listener.Live)
}

func TestAnOutdatedVersionIsAcceptedAndNotKept(t *testing.T) {
	onWiring(t, install, open, []*nostr.Event{article}, func(t *testing.T, r *wired) {
		assert.Empty(t, r.unauthenticated().Publish(version("plans", -1)))
		skipBroadcast, err := r.AddEvent(t.Context(), article)
		require.NoError(t, err)
		assert.True(t, skipBroadcast, "khatru has known the duplicate")
		assert.Equal(t, []*nostr.Event{article}, r.db.Events())
	})
}

func TestACleanupOutlivesItsClient(t *testing.T) {
	var ws *khatru.WebSocket
	r := wire(open, eventstore.New(eventstore.SQLite3, version("plans", -1)), func(r *wired) {
		r.StoreEvent = append(r.StoreEvent, func(context.Context, *nostr.Event) error { ws.HangUp(); return nil })
	}, install)
	ws = r.unauthenticated()
	assert.Empty(t, ws.Publish(article))
	assert.Equal(t, []*nostr.Event{article}, r.db.Events())
}

func TestWhatIsNotStoredRemovesNothing(t *testing.T) {
	old, full := version("plans", -1), errors.New("the disk is full")
	r := wire(open, eventstore.New(eventstore.SQLite3, old), func(r *wired) {
		r.StoreEvent = slices.Insert(r.StoreEvent, 0, func(context.Context, *nostr.Event) error { return full })
	}, install)
	for _, evt := range []*nostr.Event{article, deletion(kit.Alice, e(old))} {
		assert.Same(t, full, r.StoreEvent[0](t.Context(), evt))
	}
	assert.Equal(t, []*nostr.Event{old}, r.db.Events())
}

func TestSendingAgainFinishesAFailedCleanup(t *testing.T) {
	request, down := deletion(kit.Alice, e(note), e(forBob)), errors.New("password hunter2")
	isDown := true
	r := wire(open, eventstore.New(eventstore.SQLite3, note, forBob), install)
	r.DeleteEvent = slices.Insert(r.DeleteEvent, 0, func(_ context.Context, evt *nostr.Event) error {
		if isDown && evt.ID == note.ID {
			return down
		}
		return nil
	})
	for _, evt := range []*nostr.Event{request, request, note} {
		assert.Equal(t, storeFailed, r.unauthenticated().Publish(evt))
		assert.ElementsMatch(t, []*nostr.Event{note, request}, r.db.Events())
	}
	assert.Contains(t, r.log.String(), down.Error())

	r.hooks.Store = failingFrom(0, r.db, down)
	assert.Equal(t, storeFailed, r.unauthenticated().Publish(request), "though it is a duplicate")
	r.hooks.Store, isDown = r.db, false
	for evt, want := range map[*nostr.Event]string{request: "", note: gate.ErrDeleted.Error()} {
		require.NoError(t, ignoreDuplicate(r.db.SaveEvent(t.Context(), note)))
		assert.Equal(t, want, r.unauthenticated().Publish(evt))
		assert.Equal(t, []*nostr.Event{request}, r.db.Events())
	}
}

func ignoreDuplicate(err error) error {
	if errors.Is(err, eventstore.ErrDupEvent) {
		return nil
	}
	return err
}

func TestAConflictWithAnotherCleanupIsNoFailure(t *testing.T) {
	calls := 0
	r := wire(open, eventstore.New(eventstore.Badger, note), install)
	r.DeleteEvent = append(r.DeleteEvent, func(context.Context, *nostr.Event) error {
		calls++
		if calls == 1 {
			return errors.New("transaction conflict")
		}
		return nil
	})
	assert.Empty(t, r.unauthenticated().Publish(deletion(kit.Alice, e(note))))
}

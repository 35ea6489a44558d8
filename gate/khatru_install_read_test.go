package gate_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
	"github.com/nostracl/nostracl/internal/testkit/wrappers/nosearch"
)

type queryHook = func(context.Context, nostr.Filter) (chan *nostr.Event, error)

func serves(hooks ...queryHook) wiring {
	return func(r *wired) { r.QueryEvents = append(r.QueryEvents, hooks...) }
}

func mustAuth(r *wired) {
	r.RejectFilter = append(r.RejectFilter, func(ctx context.Context, _ nostr.Filter) (bool, string) {
		return khatru.GetAuthed(ctx) == "", "auth-required: members only"
	})
}

// ownRules are hooks that a relay may have before it meets the gate.
var ownRules = []wiring{
	mustAuth,
	func(r *wired) { // only Bob may read a cat
		inner := r.QueryEvents[0]
		r.QueryEvents[0] = func(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
			events := slices.DeleteFunc(khatru.Results{kit.Must(inner(ctx, f))}.Wait(), func(evt *nostr.Event) bool {
				return evt.Tags.FindWithValue("t", "cat") != nil && khatru.GetAuthed(ctx) != bob
			})
			return storeFunc(func(nostr.Filter) ([]*nostr.Event, error) { return append([]*nostr.Event{}, events...), nil }).QueryEvents(ctx, f)
		}
	},
	func(r *wired) { // a filter must list its kinds
		r.RejectFilter = append(r.RejectFilter, func(_ context.Context, f nostr.Filter) (bool, string) { return f.Kinds == nil, "blocked: which?" })
	},
	func(r *wired) { // old events are for Bob alone
		r.OverwriteFilter = append(r.OverwriteFilter, func(ctx context.Context, f *nostr.Filter) {
			if khatru.GetAuthed(ctx) != bob {
				f.Since = at(3)
			}
		})
	},
	func(r *wired) { // Carol gets no stored events
		r.OverwriteFilter = append(r.OverwriteFilter, func(ctx context.Context, f *nostr.Filter) { f.LimitZero = khatru.GetAuthed(ctx) == carol })
	},
	serves(storeFunc(func(nostr.Filter) ([]*nostr.Event, error) {
		return []*nostr.Event{stored("made up", 7, 9), stored("made up for Bob", 7, 8, rp(bob))}, nil
	}).QueryEvents),
	serves(storeFunc(func(nostr.Filter) ([]*nostr.Event, error) { return nil, errors.New("down") }).QueryEvents),
}

func TestInstallOnlyNarrowsWhatARelayServes(t *testing.T) {
	var pool []*nostr.Event
	for i, tags := range []nostr.Tags{nil, nil, {cat}, {rp(bob)}, {rp(carol), cat}} {
		for j, kind := range []int{1, 7, 10000} {
			pool = append(pool, kit.Alice.Sign(nostr.Event{Kind: kind, CreatedAt: nostr.Timestamp(1 + (i+j)%5), Content: strconv.Itoa(3*i + j), Tags: tags}))
		}
	}
	kit.Check(t, func(t *rapid.T) {
		quirks := rapid.SampledFrom(eventstore.All).Draw(t, "store")
		rules := rapid.SliceOfNDistinct(rapid.IntRange(0, len(ownRules)-1), 0, 3, rapid.ID).Draw(t, "rules")
		build := func(db *eventstore.Store) *wired {
			r := wire(open, db, serves(db.QueryEvents))
			for _, i := range rules {
				ownRules[i](r)
			}
			return r
		}
		sent := rapid.SliceOfN(rapid.SampledFrom(pool), 0, 12).Draw(t, "events")
		writable := build(eventstore.New(quirks))
		install(writable)
		publishAtOnce(writable, slices.Concat(sent, sent))
		distinct := slices.DeleteFunc(slices.Clone(pool), func(evt *nostr.Event) bool { return !slices.Contains(sent, evt) })
		require.ElementsMatch(t, newestOf(distinct), writable.db.Events(), "each id once, and one version")

		key := rapid.SampledFrom([]string{"", bob, carol, otherUser}).Draw(t, "key")
		with, without := writable.unauthenticated(), build(writable.db).unauthenticated()
		with.AuthedPublicKey, without.AuthedPublicKey = key, key
		f := nostr.Filter{Kinds: rapid.SampledFrom([][]int{nil, {1}, {7, 10000}}).Draw(t, "kinds")}
		if rapid.Bool().Draw(t, "until") {
			f.Until = at(4)
		}
		// khatru's own Since is one second late on slicestore, where the gate's is exact.
		isLost := func(evt *nostr.Event) bool {
			return quirks.Name == "slicestore" && slices.Contains(rules, 3) && evt.CreatedAt == 3
		}
		readable := func(events []*nostr.Event) []string {
			return contents(slices.DeleteFunc(events, func(evt *nostr.Event) bool {
				return !f.Matches(evt) || open.CheckRead(evt, key) != nil || isLost(evt)
			}))
		}

		plain, plainReason := without.Req(f)
		got, reason := with.Req(f)
		count, _ := with.Count(f)
		require.Equal(t, plainReason, reason)
		require.Len(t, got, int(count))
		require.ElementsMatch(t, readable(plain), contents(slices.DeleteFunc(got, isLost)))

		plain, plainReason = without.Sync(f)
		got, reason = with.Sync(f)
		require.Equal(t, plainReason, reason)
		require.ElementsMatch(t, readable(plain), contents(slices.DeleteFunc(got, isLost)))
	})
}

func TestHiddenEventsWithTheSameCreatedAtDisplaceNothingBehindAHook(t *testing.T) {
	date := rapid.Custom(func(t *rapid.T) nostr.Timestamp { return nostr.Timestamp(rapid.IntRange(1, 3).Draw(t, "date")) })
	kit.Check(t, func(t *rapid.T) {
		var public, all []*nostr.Event
		for i := range 30 - rapid.IntRange(0, 30).Draw(t, "events left out") {
			evt := stored(strconv.Itoa(i), 1, date.Draw(t, "date"), rp(bob))
			if rapid.IntRange(0, 3).Draw(t, "audience") == 3 {
				evt.Tags = nil
				public = append(public, evt)
			}
			all = append(all, evt)
		}
		f := nostr.Filter{Limit: rapid.IntRange(0, 5).Draw(t, "limit"), Until: rapid.Ptr(date, true).Draw(t, "until")}
		g := kit.Must(gate.New(gate.Config{MaxLimit: 6, PageSize: rapid.IntRange(1, 8).Draw(t, "PageSize")}))
		quirks := rapid.SampledFrom(eventstore.All).Draw(t, "store")
		served := func(events []*nostr.Event) (dates []nostr.Timestamp) {
			db := eventstore.New(quirks, events...)
			hook := func(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) { return db.QueryEvents(ctx, f) }
			r := wire(g, db, serves(hook), install)
			req, _ := r.unauthenticated().Req(f)
			synced, _ := r.unauthenticated().Sync(f)
			require.Empty(t, r.log.String())
			for _, evt := range slices.Concat(req, synced) {
				dates = append(dates, evt.CreatedAt)
			}
			return dates
		}
		require.Equal(t, served(public), served(all))
	})
}

// capped is a hook that gives at most that many events, and records what it is asked.
func capped(most int, asked *[]nostr.Filter) wiring {
	return func(r *wired) {
		serves(func(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) {
			*asked = append(*asked, f)
			if f.Limit == 0 || f.Limit > most {
				f.Limit = most
			}
			return r.db.QueryEvents(ctx, f)
		})(r)
	}
}

func TestHiddenEventsDoNotChangeWhatAHookServes(t *testing.T) {
	public := series("public", 600, 1000, 1)
	for _, c := range []struct{ cap, limit, req, count, sync int }{
		{lifted, 1, 1, 600, 1}, {lifted, 0, 500, 600, 600}, {lifted, 550, 500, 600, 550}, {20, 0, 20, 20, 20}, {100, 0, 100, 600, 600},
	} {
		for _, hidden := range [][]*nostr.Event{nil, series("hidden", 250, 1100, 2, rp(bob))} {
			onEachStore(t, slices.Concat(public, hidden), func(t *testing.T, db *eventstore.Store) {
				var asked []nostr.Filter
				ws, f := wire(open, db, capped(c.cap, &asked), install).unauthenticated(), nostr.Filter{Kinds: []int{1}, Limit: c.limit}
				events, _ := ws.Req(f)
				assert.Equal(t, contents(public[:c.req]), contents(events), c)
				assert.Equal(t, hidden == nil, len(asked) == 1, "a REQ asks again only for what was withheld")
				count, _ := ws.Count(f)
				assert.EqualValues(t, c.count, count, c)
				events, _ = ws.Sync(f)
				assert.Equal(t, contents(public[:c.sync]), contents(events), c)
				assert.Empty(t, ws.Notices)
				for _, question := range asked {
					question.Limit, question.Until = f.Limit, nil
					assert.Equal(t, f, question)
				}
			})
		}
	}
}

func TestACountPassesTheRelaysPolicies(t *testing.T) {
	r := wire(open, eventstore.New(eventstore.SQLite3, note), install, mustAuth)
	for _, f := range []nostr.Filter{{Search: "note"}, {LimitZero: true}} {
		ws := r.unauthenticated()
		count, _ := ws.Count(f)
		assert.Zero(t, count)
		assert.Equal(t, []string{"auth-required: members only"}, ws.Notices)
		count, _ = r.as(t, kit.Bob).Count(f)
		assert.EqualValues(t, 1, count)
	}
	assert.EqualValues(t, 1, kit.Must(r.CountEvents[0](gate.Trusted(t.Context()), nostr.Filter{})))
}

func TestACountIsDistinctAndIgnoresALimit(t *testing.T) {
	db := eventstore.New(eventstore.SQLite3, series("note", 3, 9, 1)...)
	again := func(ctx context.Context, f nostr.Filter) (chan *nostr.Event, error) { return db.QueryEvents(ctx, f) }
	r := wire(open, db, serves(db.QueryEvents, db.QueryEvents, again), install)
	r.OverwriteFilter = append(r.OverwriteFilter, func(_ context.Context, f *nostr.Filter) { f.Limit = 1 })
	count, _ := r.unauthenticated().Count(nostr.Filter{})
	assert.EqualValues(t, 3, count)
	events, _ := r.unauthenticated().Req(nostr.Filter{})
	assert.Len(t, events, 2, "one from the store, and one from the hook")
}

func TestAHookThatPanicsRejectsACount(t *testing.T) {
	r := wire(open, eventstore.New(eventstore.Badger, note), func(r *wired) {
		r.RejectFilter = append(r.RejectFilter, func(ctx context.Context, _ nostr.Filter) (bool, string) {
			return khatru.GetSubscriptionID(ctx) == "", ""
		})
	}, install)
	ws := r.unauthenticated()
	count, _ := ws.Count(nostr.Filter{})
	assert.Zero(t, count)
	assert.Equal(t, []string{"error: this relay cannot count that filter"}, ws.Notices)
	assert.Contains(t, r.log.String(), "panicked")
}

func TestTheRelaysOwnWorkUsesTheStoreAndNoHook(t *testing.T) {
	never := func(context.Context, nostr.Filter) (chan *nostr.Event, error) { panic("a hook was asked") }
	r := wire(open, eventstore.New(eventstore.LMDB, note, forBob, expiring), serves(never, never), install)
	request := deletion(kit.Alice, e(note))
	assert.Empty(t, r.unauthenticated().Publish(request))
	r.Expire(2e9)
	var found khatru.Results
	for _, hook := range r.QueryEvents {
		found = append(found, kit.Must(hook(gate.Trusted(t.Context()), nostr.Filter{})))
	}
	assert.ElementsMatch(t, []*nostr.Event{forBob, request}, found.Wait())

	events, _ := r.unauthenticated().Req(nostr.Filter{IDs: []string{zeros + "0"}}) // lmdb would end the process
	assert.Empty(t, events)
}

func TestOneOfEventstoresWrappersKeepsItsRule(t *testing.T) {
	db := eventstore.New(eventstore.SQLite3, note)
	ws := wire(open, db, serves(nosearch.Wrapper{Store: db}.QueryEvents), install).unauthenticated()
	for search, want := range map[string]int{"": 1, "note": 0} {
		events, _ := ws.Req(nostr.Filter{Search: search})
		assert.Len(t, events, want)
	}
}

func TestACountLosesItsHyperLogLogOnlyIfItFailedWithNothingCounted(t *testing.T) {
	down := storeFunc(func(nostr.Filter) ([]*nostr.Event, error) { return nil, errors.New("down") }).QueryEvents
	for name, c := range map[string]struct {
		events          []*nostr.Event
		hookFails       bool
		count           int64
		hasErr, wantHLL bool
	}{
		"nothing matches":            {wantHLL: true},
		"it reaches MaxScan":         {events: series("hidden", 9, 1000, 1, rp(bob)), hasErr: true, wantHLL: true},
		"a hook fails beside a note": {events: series("public", 1, 1000, 1), hookFails: true, count: 1, hasErr: true, wantHLL: true},
		"a hook fails":               {hookFails: true, hasErr: true},
	} {
		db := eventstore.New(eventstore.SQLite3, c.events...)
		r := wire(kit.Must(gate.New(gate.Config{MaxScan: 5})), db, serves(db.QueryEvents))
		if c.hookFails {
			serves(down)(r)
		}
		install(r)
		count, hll, err := r.CountEventsHLL[0](t.Context(), nostr.Filter{}, 8)
		assert.Equal(t, c.count, count, name)
		assert.Equal(t, c.hasErr, err != nil, name)
		assert.Equal(t, c.wantHLL, hll != nil, name)
	}
}

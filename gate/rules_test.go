package gate_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/khatru"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

func TestReadersOfOnlyNarrows(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{ReadersOf: catsAreFor(bob, carol, ""), Readers: among(alice, bob, carol)}))
	assert.Equal(t, "bob carol", whoMayRead(t, g, stored("", 1, 0, cat)), "not even the author")
	assert.Equal(t, "bob", whoMayRead(t, g, stored("", 1, 0, cat, rp(bob))))
	assert.Equal(t, "bob", whoMayRead(t, g, stored("", 4, 0, cat, p(bob))))
	assert.Equal(t, "alice bob carol", whoMayRead(t, g, stored("", 1, 0)))
}

func TestAnAudienceKeepsItsRuleAndAsksItEachTime(t *testing.T) {
	calls, members := 0, map[string]bool{bob: true}
	g := kit.Must(gate.New(gate.Config{ReadersOf: func(*nostr.Event) func(string) bool {
		calls++
		return func(key string) bool { return members[key] }
	}}))
	audience := g.Audience(note)
	assert.True(t, audience.Allows(otherUser, bob))
	delete(members, bob)
	assert.False(t, audience.Allows(otherUser, bob))
	assert.Equal(t, 1, calls)
}

func TestARepostCannotLiftARule(t *testing.T) {
	repost := func(content string, tags ...nostr.Tag) *nostr.Event {
		return kit.Bob.Sign(nostr.Event{Kind: nostr.KindGenericRepost, Content: content, Tags: tags})
	}
	g := kit.Must(gate.New(gate.Config{ReadersOf: func(evt *nostr.Event) func(string) bool {
		if slices.ContainsFunc(evt.Tags, func(tag nostr.Tag) bool { return len(tag) > 0 && tag[0] == "h" }) {
			return among(bob)
		}
		return nil
	}}))
	ruled, clean := kit.Embeddings("h")
	for name, content := range ruled {
		require.ErrorIs(t, g.CheckPublish(repost(content), bob), nip76.ErrEmbedded, name)
		if name != "nested past the limit" {
			require.NoError(t, g.CheckPublish(repost(content, inG), bob), name)
			require.NoError(t, open.CheckPublish(repost(content), bob), name)
		}
	}
	for name, content := range clean {
		require.NoError(t, g.CheckPublish(repost(content), bob), name)
	}
	require.NoError(t, g.CheckPublish(kit.Bob.Sign(nostr.Event{Kind: 1, Content: ruled["compact"]})), "in a note, it is text")

	repeated := func(times int) *nostr.Event {
		return repost("{" + strings.Repeat(`"kind":1,`, 8) + strings.Repeat(`"tags":[],`, times) + "}")
	}
	require.NoError(t, g.CheckPublish(repeated(8)))
	require.ErrorIs(t, g.CheckPublish(repeated(9)), nip76.ErrEmbedded, "too many readings to try")
	require.NoError(t, open.CheckPublish(repeated(9)), "with no rules, none is tried")
}

func TestARuleSeesEveryFieldOfAnEmbeddedEvent(t *testing.T) {
	secret := kit.Alice.Sign(nostr.Event{Kind: 39002, Content: "a \"list\"", Tags: nostr.Tags{{"d", "é"}, {}}})
	g := kit.Must(gate.New(gate.Config{ReadersOf: func(evt *nostr.Event) func(string) bool {
		if evt.ID == secret.ID && evt.CheckID() || evt.Kind == 0 && evt.Tags == nil && evt.Content == "" {
			return among(bob)
		}
		return nil
	}}))
	body := strings.Trim(secret.String(), "{}")
	for content, want := range map[string]error{
		secret.String(): nip76.ErrEmbedded, `{"Kind":1,"content":"x",` + body + `,"tags":[],"kind":7}`: nip76.ErrEmbedded,
		note.String(): nil, `{"no":"event"}`: nil,
	} {
		require.ErrorIs(t, g.CheckPublish(kit.Bob.Sign(nostr.Event{Kind: 6, Content: content})), want, content)
	}
}

func TestOpenLiftsReadersAlone(t *testing.T) {
	kinds := []int{7, 4}
	g := kit.Must(gate.New(gate.Config{Readers: among(alice), Writers: among(alice), Banned: among(otherUser), Open: kinds}))
	kinds[0] = 1
	assert.Equal(t, everyone, whoMayRead(t, g, stored("", 7, 0)))
	assert.Equal(t, "alice", whoMayRead(t, g, stored("", 1, 0)))
	assert.Equal(t, "alice bob", whoMayRead(t, g, stored("", 7, 0, rp(bob))))
	assert.Equal(t, "alice bob", whoMayRead(t, g, stored("", 4, 0, p(bob))))
	require.ErrorIs(t, g.CheckRead(stored("", 7, 0), otherUser), gate.ErrBanned)
	require.ErrorIs(t, g.CheckPublish(kit.Bob.Sign(nostr.Event{Kind: 7}), bob), nip42.ErrRestricted)

	reactions := nostr.Filter{Kinds: []int{7}}
	require.NoError(t, g.CheckRequest(nostr.Filters{reactions}))
	require.NoError(t, g.CheckRequest(nostr.Filters{reactions, {Kinds: []int{4, 7}}}, bob))
	require.ErrorIs(t, g.CheckRequest(nostr.Filters{{Kinds: []int{4}}}), nip42.ErrAuthRequired)
	require.ErrorIs(t, g.CheckRequest(nostr.Filters{reactions}, otherUser), gate.ErrBanned)
	for _, filters := range []nostr.Filters{nil, {{}}, {{Kinds: []int{}}}, {{Kinds: []int{7, 1}}}, {reactions, {}}} {
		require.ErrorIs(t, g.CheckRequest(filters, bob), nip42.ErrRestricted)
	}
}

func TestAuthors(t *testing.T) {
	cfg := gate.Config{Authors: among(alice), Exempt: func(evt *nostr.Event) bool { return evt.Kind == nostr.KindGiftWrap }}
	g := kit.Must(gate.New(cfg))
	for _, authed := range [][]string{nil, {alice}, {bob}} {
		require.NoError(t, g.CheckPublish(note, authed...))
		require.NoError(t, g.CheckPublish(giftWrap, authed...))
		require.ErrorIs(t, g.CheckPublish(kit.Bob.Note(), authed...), nip42.ErrRestricted)
		require.ErrorIs(t, g.CheckPublish(kit.Bob.Note(nip70.Tag()), authed...), nip42.ErrRestricted, "authenticating would not help")
	}
	cfg.Writers = among(bob)
	g = kit.Must(gate.New(cfg))
	require.ErrorIs(t, g.CheckPublish(note), nip42.ErrAuthRequired)
	require.ErrorIs(t, g.CheckPublish(kit.Bob.Note(), bob), nip42.ErrRestricted)
	require.NoError(t, g.CheckPublish(note, bob))
	require.ErrorIs(t, g.CheckPublish(kit.Alice.Note(nip70.Tag()), bob), nip42.ErrRestricted, "a writer is not the author")
}

var nobodys = kit.Must(gate.New(gate.Config{
	Readers: among(), Writers: among(), Authors: among(), ReadersOf: catsAreFor(), Banned: among(otherUser), MaxLimit: 10, MaxScan: 10,
}))

func TestATrustedContextSeesEverything(t *testing.T) {
	events := slices.Concat(hidden, series("note", 150, 1000, 1, cat))
	onKhatru(t, nobodys, events, func(t *testing.T, r *wired) {
		for ctx, want := range map[context.Context]int{gate.Trusted(t.Context()): len(events), t.Context(): 0} {
			reject, _ := r.hooks.RejectFilter(ctx, nostr.Filter{Kinds: []int{4}})
			assert.Equal(t, want == 0, reject)
			assert.Len(t, khatru.Results{kit.Must(r.hooks.QueryEvents(ctx, nostr.Filter{}))}.Wait(), want)
			count, _ := r.hooks.CountEvents(ctx, nostr.Filter{})
			assert.EqualValues(t, want, count)
			assert.Len(t, kit.Must(collect(nobodys.Query(ctx, r.db, nostr.Filter{}))), want)
			assert.EqualValues(t, want, kit.Must(nobodys.Count(ctx, r.db, nostr.Filter{})))
		}
		assert.Len(t, kit.Must(r.hooks.QueryEvents(gate.Trusted(t.Context()), nostr.Filter{Limit: 20})), 20)
	})
}

func TestATrustedContextPublishesOnlyGoodEvents(t *testing.T) {
	protected, forged := kit.Alice.Note(nip70.Tag()), *note
	forged.Sig = protected.Sig
	onKhatru(t, nobodys, []*nostr.Event{deletion(kit.Alice, e(forBob))}, func(t *testing.T, r *wired) {
		ctx, relay := t.Context(), r.Relay
		_, err := relay.AddEvent(ctx, note)
		assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(err.Error()), "having no connection earns no trust")

		for evt, want := range map[*nostr.Event]error{
			note: nil, protected: nil, &forged: nip42.ErrBadSignature, forBob: gate.ErrDeleted, kit.OtherUser.Note(): gate.ErrBanned,
			authEvent(kit.Bob, "wss://relay.example"):                       gate.ErrLoginEvent,
			kit.Alice.Note(nostr.Tag{"rp"}):                                 nip76.CheckPublish(kit.Alice.Note(nostr.Tag{"rp"})),
			kit.Bob.Sign(nostr.Event{Kind: 6, Content: protected.String()}): nip70.ErrEmbedded,
		} {
			_, err := relay.AddEvent(gate.Trusted(ctx), evt)
			assert.Equal(t, fmt.Sprint(want), fmt.Sprint(err))
		}
	})
}

func TestExtraKindsAreAddedToTheLists(t *testing.T) {
	isPublic := func(cfg gate.Config, kind int) bool {
		return kit.Must(gate.New(cfg)).CheckRead(stored("x", kind, 1)) == nil
	}
	extra := gate.Config{ExtraPrivate: []int{44200}, ExtraAuthorOnly: []int{44201}}
	for _, kind := range []int{4, 1059, 30078, 44200, 44201} {
		assert.False(t, isPublic(extra, kind), kind)
	}
	g := kit.Must(gate.New(extra))
	require.NoError(t, g.CheckRead(stored("x", 44200, 1, p(bob)), bob))
	require.Error(t, g.CheckRead(stored("x", 44201, 1, p(bob)), bob))
	require.ErrorContains(t, g.CheckRequest(nostr.Filters{{Kinds: []int{44200}}}), "auth-required:")

	extra.Private = []int{7}
	assert.Equal(t, []bool{true, false, false}, []bool{isPublic(extra, 4), isPublic(extra, 7), isPublic(extra, 44200)})
	_, err := gate.New(gate.Config{ExtraAuthorOnly: []int{-1}})
	require.ErrorContains(t, err, "kind -1")
}

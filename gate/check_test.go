package gate_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// whoMayRead also holds each rejection's prefix.
func whoMayRead(t *testing.T, g *gate.Gate, evt *nostr.Event) string {
	var allowed []string
	for name, key := range map[string]string{"alice": alice, "bob": bob, "carol": carol, "nobody": ""} {
		switch err := g.CheckRead(evt, key); {
		case err == nil:
			allowed = append(allowed, name)
		case key == "":
			require.ErrorIs(t, err, nip42.ErrAuthRequired)
		default:
			require.ErrorIs(t, err, nip42.ErrRestricted)
		}
	}
	slices.Sort(allowed)
	return strings.Join(allowed, " ")
}

const everyone = "alice bob carol nobody"

func TestTheDefaultRulesOfReading(t *testing.T) {
	for _, c := range []struct {
		kinds []int
		tags  nostr.Tags
		want  string
	}{
		{[]int{0, 1, 30023}, nostr.Tags{p(bob)}, everyone},
		{[]int{1}, nostr.Tags{rp(bob), p(carol)}, "alice bob"},
		{[]int{4, 1059, 21059}, nostr.Tags{p(bob)}, "alice bob"},
		{[]int{4}, nostr.Tags{p(bob), rp(carol)}, "alice"},
		{[]int{4}, nostr.Tags{p(bob), p(carol), prpCarol}, "alice carol"},
		{[]int{78, 1234, 28934, 30078, 31234}, nostr.Tags{p(bob), {"p", carol, "", "a pet name"}}, "alice"},
		{[]int{30078, 31234}, nostr.Tags{rp(bob), prpCarol}, "alice bob carol"},
		{[]int{30078}, nostr.Tags{wrap(bob), p(carol)}, "alice bob"},
		{[]int{30078}, nostr.Tags{wrap(bob), rp(carol)}, "alice carol"},
		{[]int{30078}, nostr.Tags{wrap(bob), {"rp"}}, "alice"},
		{[]int{22241, 22242}, nostr.Tags{rp(bob)}, ""},
	} {
		for _, kind := range c.kinds {
			assert.Equal(t, c.want, whoMayRead(t, open, stored("", kind, 0, c.tags...)), "kind %d, %v", kind, c.tags)
		}
	}
	assert.Empty(t, whoMayRead(t, open, nil))
	require.NoError(t, open.CheckRead(stored("", 4, 0, p(bob), rp(carol)), bob, carol), "each rule may pass by another key")
}

func TestMembersFetchADocumentOfAnAuthorOnlyKind(t *testing.T) {
	doc := kit.Must(nip68.NewEncrypted(30078, "plan"))
	doc.Content = "draft"
	require.NoError(t, doc.Grant(nip68.Member{PubKey: alice, Role: nip68.Editor}, nip68.Member{PubKey: bob, Role: nip68.Viewer}))
	assert.Equal(t, "alice bob", whoMayRead(t, open, kit.Must(doc.Seal(kit.Now))))
}

func TestListsOfKinds(t *testing.T) {
	kinds := []int{1}
	g := kit.Must(gate.New(gate.Config{Private: kinds, AuthorOnly: []int{}}))
	kinds[0] = 2
	assert.Equal(t, "alice bob", whoMayRead(t, g, stored("", 1, 0, p(bob))))
	assert.Equal(t, everyone, whoMayRead(t, g, stored("", 4, 0)))
	assert.Equal(t, everyone, whoMayRead(t, g, stored("", 30078, 0)))
}

func TestReadersAreAskedAtEachDecision(t *testing.T) {
	members := map[string]bool{bob: true, carol: true}
	g := kit.Must(gate.New(gate.Config{Readers: func(key string) bool { return members[key] }}))
	note := stored("", 1, 0)
	audience := g.Audience(note)
	assert.Equal(t, "bob carol", whoMayRead(t, g, note), "not even the author, who is no member")
	assert.Equal(t, "bob", whoMayRead(t, g, stored("", 1, 0, rp(bob))))
	require.ErrorIs(t, g.CheckRequest(nil), nip42.ErrAuthRequired)
	require.NoError(t, g.CheckRequest(nil, otherUser, bob))
	require.NoError(t, g.CheckPublish(kit.OtherUser.Note()))
	assert.True(t, audience.Allows(bob))

	delete(members, bob)
	assert.False(t, audience.Allows(bob))
	require.ErrorIs(t, g.CheckRequest(nil, bob), nip42.ErrRestricted)
}

func TestCheckRequest(t *testing.T) {
	for _, kind := range []int{4, 1059, 21059, 78, 1234, 28934, 30078, 31234} {
		filters := nostr.Filters{{}, {Kinds: []int{1, kind}}}
		require.ErrorIs(t, open.CheckRequest(filters, "", zeros), nip42.ErrAuthRequired)
		require.NoError(t, open.CheckRequest(filters, otherUser))
	}
	require.NoError(t, open.CheckRequest(nostr.Filters{{}, {Kinds: []int{1}}}))
}

func TestCheckPublish(t *testing.T) {
	note, protected := kit.Alice.Note(), kit.Alice.Note(nip70.Tag())
	wrongID, forged := *note, *note
	wrongID.ID, forged.Sig = "a", protected.Sig
	repost := func(evt *nostr.Event) *nostr.Event { return kit.Bob.Sign(nostr.Event{Kind: 6, Content: evt.String()}) }

	// Exempt lifts Writers, and nothing else.
	exempt := kit.Must(gate.New(gate.Config{Writers: among(), Exempt: func(*nostr.Event) bool { return true }}))
	for _, g := range []*gate.Gate{open, exempt} {
		for evt, want := range map[*nostr.Event]error{
			note:                                     nil,
			nil:                                      nip42.ErrBadID,
			&wrongID:                                 nip42.ErrBadID,
			&forged:                                  nip42.ErrBadSignature,
			protected:                                nip42.ErrRestricted,
			kit.Bob.Note(nip70.Tag()):                nil,
			kit.Alice.Note(nostr.Tag{"rp"}):          nip76.ErrBadTag,
			repost(protected):                        nip70.ErrEmbedded,
			repost(kit.Alice.Note(rp(bob))):          nip76.ErrEmbedded,
			kit.Alice.Sign(nostr.Event{Kind: 22241}): gate.ErrLoginEvent,
			kit.Alice.Sign(nostr.Event{Kind: 22242}): gate.ErrLoginEvent,
		} {
			require.ErrorIs(t, g.CheckPublish(evt, bob), want)
		}
		require.ErrorIs(t, g.CheckPublish(protected), nip42.ErrAuthRequired)
	}
}

func TestWriters(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{Writers: among(bob), Exempt: func(evt *nostr.Event) bool { return evt.Kind == 62 }}))
	require.ErrorIs(t, g.CheckPublish(kit.Bob.Note()), nip42.ErrAuthRequired, "it is the connection that must be a member's")
	require.ErrorIs(t, g.CheckPublish(kit.Bob.Note(), otherUser), nip42.ErrRestricted)
	require.NoError(t, g.CheckPublish(kit.OtherUser.Note(), otherUser, bob))
	require.NoError(t, g.CheckPublish(kit.OtherUser.Sign(nostr.Event{Kind: 62})))
	require.NoError(t, g.CheckRead(kit.Bob.Note()))
}

func TestBanned(t *testing.T) {
	g := kit.Must(gate.New(gate.Config{Banned: among(otherUser, "", zeros), Exempt: func(*nostr.Event) bool { return true }}))
	for _, err := range []error{
		g.CheckPublish(kit.OtherUser.Note()),
		g.CheckPublish(kit.Alice.Note(), alice, otherUser),
		g.CheckRequest(nil, alice, otherUser),
		g.CheckRead(kit.Alice.Note(), alice, otherUser),
	} {
		require.ErrorIs(t, err, gate.ErrBanned)
		assert.Equal(t, nip42.PrefixBlocked, nip42.PrefixOf(nip42.Reason(err)))
	}
	require.NoError(t, g.CheckPublish(kit.Alice.Note(), "", zeros), "nobody cannot be banned")
	require.NoError(t, g.CheckRead(kit.OtherUser.Note(), alice), "a ban deletes nothing")
}

func TestNewNamesWhatIsWrong(t *testing.T) {
	for cause, cfg := range map[string]gate.Config{
		"-1, 0 and 0": {MaxLimit: -1}, "0, -2 and 0": {PageSize: -2}, "0, 0 and -3": {MaxScan: -3},
		"kind -4": {Private: []int{-4}}, "kind 65536": {AuthorOnly: []int{65535, 65536}}, "kind -5": {Open: []int{-5}},
	} {
		_, err := gate.New(cfg)
		require.ErrorContains(t, err, cause)
	}
}

func TestZeroValuesDeny(t *testing.T) {
	note := kit.Alice.Note()
	store := storeFunc(func(nostr.Filter) ([]*nostr.Event, error) { return []*nostr.Event{note}, nil })
	for _, g := range []*gate.Gate{nil, {}} {
		require.ErrorIs(t, g.CheckPublish(note, alice), nip42.ErrRestricted)
		require.ErrorIs(t, g.CheckRequest(nil), nip42.ErrAuthRequired)
		assert.Empty(t, whoMayRead(t, g, note))
		assert.False(t, g.Audience(note).Allows(alice))
		assert.Empty(t, kit.Must(collect(g.Query(t.Context(), store, nostr.Filter{}, alice))))
		assert.Zero(t, kit.Must(g.Count(t.Context(), store, nostr.Filter{}, alice)))
		assert.Zero(t, kit.Must(g.Count(gate.Trusted(t.Context()), store, nostr.Filter{})))
		assert.False(t, g.Deletes(deletion(kit.Alice, e(note)), note))
		require.ErrorIs(t, g.CheckNotDeleted(t.Context(), store, note), nip42.ErrAuthRequired)
	}

	var hooks gate.Khatru
	reject, _ := hooks.RejectEvent(t.Context(), note)
	assert.True(t, reject)
	assert.True(t, hooks.PreventBroadcast(alice, note))
	assert.Empty(t, kit.Must(hooks.QueryEvents(t.Context(), nostr.Filter{})))
	_, _, err := hooks.CountEventsHLL(t.Context(), nostr.Filter{}, -1)
	require.ErrorIs(t, err, nip42.ErrAuthRequired)
}

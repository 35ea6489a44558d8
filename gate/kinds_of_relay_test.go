package gate_test

import (
	"context"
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
)

// The configurations here are the manual's, to the letter.

var isMember = among(alice, bob)

func membersOnly() gate.Config {
	return gate.Config{
		Readers: isMember,
		Writers: isMember,
		Open:    []int{nostr.KindNostrConnect}, // remote signers have keys of their own
		Exempt:  func(evt *nostr.Event) bool { return evt.Kind == nostr.KindNostrConnect },
	}
}

func TestARelayForMembers(t *testing.T) {
	onKhatru(t, kit.Must(gate.New(membersOnly())), nil, func(t *testing.T, r *wired) {
		signer, everything := r.visitor(), r.as(t, kit.Stranger)
		_, closed := signer.Req(nostr.Filter{Kinds: []int{nostr.KindNostrConnect}})
		require.Empty(t, closed)
		everything.Req(nostr.Filter{LimitZero: true})

		call := kit.Stranger.Sign(nostr.Event{Kind: nostr.KindNostrConnect})
		require.Empty(t, r.visitor().Publish(call))
		require.Empty(t, r.as(t, kit.Bob).Publish(note))
		assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(everything.Publish(kit.Stranger.Note())))
		assert.Equal(t, []*nostr.Event{call}, signer.Live)
		assert.Equal(t, []*nostr.Event{call}, everything.Live)

		_, closed = everything.Req(nostr.Filter{})
		assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(closed))
		events, _ := r.as(t, kit.Alice).Req(nostr.Filter{})
		assert.Equal(t, []*nostr.Event{note}, events)
	})
}

func inbox() gate.Config {
	return gate.Config{
		Authors: isMember,
		Exempt: func(evt *nostr.Event) bool {
			to := slices.Collect(evt.Tags.FindAll("p"))
			isStranger := func(p nostr.Tag) bool { return !isMember(p[1]) }
			return evt.Kind == nostr.KindGiftWrap && len(to) > 0 && !slices.ContainsFunc(to, isStranger)
		},
	}
}

func TestAnInbox(t *testing.T) {
	onKhatru(t, kit.Must(gate.New(inbox())), nil, func(t *testing.T, r *wired) {
		require.Empty(t, r.visitor().Publish(note))
		require.Empty(t, r.visitor().Publish(giftWrap))
		wrapTo := func(to ...nostr.Tag) *nostr.Event {
			return kit.Dave.Sign(nostr.Event{Kind: nostr.KindGiftWrap, Tags: to})
		}
		for _, evt := range []*nostr.Event{kit.Stranger.Note(p(bob)), wrapTo(), wrapTo(p(carol)), wrapTo(p(bob), p(carol)), wrapTo(p(carol), p(bob))} {
			assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(r.as(t, kit.Alice).Publish(evt)))
		}
		for key, want := range map[kit.Key][]string{kit.Alice: {"note"}, kit.Bob: {"note", "wrap"}} {
			events, _ := r.as(t, key).Req(nostr.Filter{})
			assert.ElementsMatch(t, want, contents(events))
		}
		require.Empty(t, r.visitor().Publish(deletion(kit.Bob, e(giftWrap))))
		assert.NotContains(t, r.db.Events(), giftWrap)
	})
}

func isGroupList(kind int) bool { return kind > 39000 && kind <= 39009 } // admins, members, roles and so on

func groupsOf(evt *nostr.Event) (groups []string) {
	for tag := range evt.Tags.FindAll("h") {
		groups = append(groups, tag[1])
	}
	isHidden := slices.ContainsFunc(evt.Tags, func(tag nostr.Tag) bool { return len(tag) > 0 && tag[0] == "hidden" })
	if isGroupList(evt.Kind) || evt.Kind == nostr.KindSimpleGroupMetadata && isHidden {
		groups = append(groups, evt.Tags.GetD())
	}
	return groups
}

func privateGroups(isInGroup func(group, pubkey string) bool) gate.Config {
	return gate.Config{
		NeedsLogin: func(f nostr.Filter) bool { return f.Tags["h"] != nil || slices.ContainsFunc(f.Kinds, isGroupList) },
		ReadersOf: func(evt *nostr.Event) func(string) bool {
			groups := groupsOf(evt)
			if len(groups) == 0 {
				return nil
			}
			return func(pubkey string) bool { // with a second h tag, an outsider could post into another group
				return len(groups) == 1 && isInGroup(groups[0], pubkey)
			}
		},
	}
}

func keepOutsidersFromPosting(relay *khatru.Relay, g *gate.Gate, relayKey string) {
	relay.RejectEvent = append(relay.RejectEvent, func(ctx context.Context, evt *nostr.Event) (bool, string) {
		switch {
		case evt.PubKey == relayKey || evt.Kind == nostr.KindSimpleGroupJoinRequest:
			return false, ""
		case evt.Kind == nostr.KindSimpleGroupMetadata || isGroupList(evt.Kind):
			return true, "restricted: only the relay describes its groups"
		}
		err := g.CheckRead(evt, khatru.GetAuthed(ctx))
		return err != nil && len(groupsOf(evt)) > 0, nip42.Reason(err)
	})
}

var (
	inG, inOther = nostr.Tag{"h", "g"}, nostr.Tag{"h", "other"}
	withGroups   = kit.Must(gate.New(privateGroups(func(group, key string) bool {
		return slices.Contains(map[string][]string{"g": {alice, bob}, "other": {stranger}}[group], key)
	})))
)

func onGroups(t *testing.T, events []*nostr.Event, test func(t *testing.T, r *wired)) {
	onKhatru(t, withGroups, events, func(t *testing.T, r *wired) {
		keepOutsidersFromPosting(r.Relay, withGroups, kit.Dave.Public)
		test(t, r)
	})
}

func TestAPrivateGroup(t *testing.T) {
	chat := func(by kit.Key, groups ...nostr.Tag) *nostr.Event { return by.Sign(nostr.Event{Kind: 9, Tags: groups}) }
	public := series("public", 294, 5000, 2)

	onGroups(t, slices.Concat(public, series("chat", 600, 5001, 1, inG)), func(t *testing.T, r *wired) {
		outsider, member := r.as(t, kit.Stranger), r.as(t, kit.Bob)
		events, _ := outsider.Req(nostr.Filter{})
		assert.Equal(t, public, events)
		set, _ := outsider.Sync(nostr.Filter{})
		assert.Equal(t, public, set)
		for ws, want := range map[*khatru.WebSocket]int64{outsider: 294, r.visitor(): 294, member: 894} {
			count, _ := ws.Count(nostr.Filter{})
			assert.Equal(t, want, count)
		}

		member.Req(nostr.Filter{LimitZero: true})
		hello := chat(kit.Alice, inG)
		require.Empty(t, r.as(t, kit.Alice).Publish(hello))
		for _, evt := range []*nostr.Event{chat(kit.Stranger, inG), chat(kit.Stranger, inOther, inG)} {
			assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(outsider.Publish(evt)))
		}
		repost := nostr.Event{Kind: nostr.KindGenericRepost, Content: hello.String()}
		assert.Equal(t, "blocked", string(nip42.PrefixOf(member.Publish(kit.Bob.Sign(repost)))))
		join := kit.Stranger.Sign(nostr.Event{Kind: nostr.KindSimpleGroupJoinRequest, Tags: nostr.Tags{inG, {"code", "secret"}}})
		require.Empty(t, r.visitor().Publish(join))
		assert.Equal(t, []*nostr.Event{hello, join}, member.Live)
		assert.Empty(t, outsider.Live)
		assert.Empty(t, r.visitor().Publish(forBob), "an event of no group, whoever may read it")
	})
}

func TestAGroupsDescription(t *testing.T) {
	describe := func(by kit.Key, kind int, name string, tags ...nostr.Tag) *nostr.Event {
		return by.Sign(nostr.Event{Kind: kind, Content: name, Tags: tags})
	}
	g, other := nostr.Tag{"d", "g"}, nostr.Tag{"d", "other"}
	onGroups(t, nil, func(t *testing.T, r *wired) {
		for _, evt := range []*nostr.Event{
			describe(kit.Dave, 39000, "g", g, nostr.Tag{}, nostr.Tag{"private"}), describe(kit.Dave, 39000, "other", other, nostr.Tag{"hidden"}),
			describe(kit.Dave, 39001, "admins", g), describe(kit.Dave, 39002, "members", g), describe(kit.Dave, 39005, "pins", g),
			describe(kit.Dave, 9000, "added", inG),
		} {
			_, err := r.AddEvent(gate.Trusted(t.Context()), evt)
			require.NoError(t, err)
		}
		for _, kind := range []int{39000, 39002} {
			assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(r.as(t, kit.Bob).Publish(describe(kit.Bob, kind, "forged", g))))
		}
		for ws, want := range map[*khatru.WebSocket][]string{
			r.visitor(): {"g"}, r.as(t, kit.Stranger): {"g", "other"}, r.as(t, kit.Bob): {"g", "admins", "members", "pins", "added"},
		} {
			events, _ := ws.Req(nostr.Filter{})
			assert.ElementsMatch(t, want, contents(events))
		}
	})
}

func TestAVisitorWhoAsksForAGroupIsToldToLogIn(t *testing.T) {
	onGroups(t, nil, func(t *testing.T, r *wired) {
		for _, f := range []nostr.Filter{{Tags: nostr.TagMap{"h": {"g"}}}, {Kinds: []int{39002}}, {Kinds: []int{4}}} {
			for ws, want := range map[*khatru.WebSocket]bool{r.visitor(): true, r.as(t, kit.Carol): false} {
				_, closed := ws.Req(f)
				_, refused := ws.Sync(f)
				ws.Count(f)
				for _, reason := range []string{closed, refused, strings.Join(ws.Notices, "")} {
					assert.Equal(t, want, nip42.PrefixOf(reason) == nip42.PrefixAuthRequired, reason)
				}
			}
		}
		_, closed := r.visitor().Req(nostr.Filter{Kinds: []int{39000}})
		assert.Empty(t, closed)
	})
	require.ErrorIs(t, withGroups.CheckRequest(nostr.Filters{{}, {Kinds: []int{39001}}}, "", zeros), nip42.ErrAuthRequired)
}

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
		signer, everything := r.unauthenticated(), r.as(t, kit.OtherUser)
		_, closed := signer.Req(nostr.Filter{Kinds: []int{nostr.KindNostrConnect}})
		require.Empty(t, closed)
		everything.Req(nostr.Filter{LimitZero: true})

		call := kit.OtherUser.Sign(nostr.Event{Kind: nostr.KindNostrConnect})
		require.Empty(t, r.unauthenticated().Publish(call))
		require.Empty(t, r.as(t, kit.Bob).Publish(note))
		assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(everything.Publish(kit.OtherUser.Note())))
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
			isOutsider := func(p nostr.Tag) bool { return !isMember(p[1]) }
			isGiftWrap := evt.Kind == nostr.KindGiftWrap || evt.Kind == 21059 // stored, or ephemeral
			return isGiftWrap && len(to) > 0 && !slices.ContainsFunc(to, isOutsider)
		},
	}
}

func TestAnInbox(t *testing.T) {
	onKhatru(t, kit.Must(gate.New(inbox())), nil, func(t *testing.T, r *wired) {
		require.Empty(t, r.unauthenticated().Publish(note))
		require.Empty(t, r.unauthenticated().Publish(giftWrap))
		wrapTo := func(to ...nostr.Tag) *nostr.Event {
			return kit.Dave.Sign(nostr.Event{Kind: nostr.KindGiftWrap, Tags: to})
		}
		for _, evt := range []*nostr.Event{kit.OtherUser.Note(p(bob)), wrapTo(), wrapTo(p(carol)), wrapTo(p(bob), p(carol)), wrapTo(p(carol), p(bob))} {
			assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(r.as(t, kit.Alice).Publish(evt)))
		}
		for key, want := range map[kit.Key][]string{kit.Alice: {"note"}, kit.Bob: {"note", "wrap"}} {
			events, _ := r.as(t, key).Req(nostr.Filter{})
			assert.ElementsMatch(t, want, contents(events))
		}
		require.Empty(t, r.unauthenticated().Publish(deletion(kit.Bob, e(giftWrap))))
		assert.NotContains(t, r.db.Events(), giftWrap)
	})
}

func TestAnInboxDeliversAnEphemeralGiftWrap(t *testing.T) {
	onKhatru(t, kit.Must(gate.New(inbox())), nil, func(t *testing.T, r *wired) {
		recipient, other := r.as(t, kit.Bob), r.as(t, kit.Alice)
		recipient.Req(nostr.Filter{})
		other.Req(nostr.Filter{})
		toMember := kit.OtherUser.Sign(nostr.Event{Kind: 21059, Tags: nostr.Tags{p(bob)}})
		require.Empty(t, r.unauthenticated().Publish(toMember))
		toOutsider := kit.OtherUser.Sign(nostr.Event{Kind: 21059, Tags: nostr.Tags{p(carol)}})
		assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(r.unauthenticated().Publish(toOutsider)))
		assert.Equal(t, []*nostr.Event{toMember}, recipient.Live)
		assert.Empty(t, other.Live)
	})
}

func oneMorePrivateKind() gate.Config {
	return gate.Config{
		ExtraPrivate: []int{4100}, // your application's kind
	}
}

func TestOneMorePrivateKind(t *testing.T) {
	order := stored("order", 4100, 20, p(bob))
	onKhatru(t, kit.Must(gate.New(oneMorePrivateKind())), []*nostr.Event{order, stored("message", 4, 10, p(bob))}, func(t *testing.T, r *wired) {
		for key, want := range map[kit.Key][]string{kit.Alice: {"order", "message"}, kit.Bob: {"order", "message"}, kit.OtherUser: nil} {
			events, _ := r.as(t, key).Req(nostr.Filter{})
			assert.Equal(t, want, contents(events))
		}
		_, closed := r.unauthenticated().Req(nostr.Filter{Kinds: []int{4100}})
		assert.Equal(t, nip42.PrefixAuthRequired, nip42.PrefixOf(closed))
	})
}

const kindMarmot = 445 // Its h tag names an MLS group, not a NIP-29 group.

func isGroupList(kind int) bool { return kind > 39000 && kind <= 39009 } // admins, members, roles and so on

func groupsOf(evt *nostr.Event) (groups []string) {
	if evt.Kind == kindMarmot {
		return nil
	}
	for tag := range evt.Tags.FindAll("h") {
		groups = append(groups, tag[1])
	}
	isHidden := slices.ContainsFunc(evt.Tags, func(tag nostr.Tag) bool { return len(tag) > 0 && tag[0] == "hidden" })
	if isGroupList(evt.Kind) || evt.Kind == nostr.KindSimpleGroupMetadata && isHidden {
		groups = append(groups, evt.Tags.GetD())
	}
	return groups
}

func holdsInviteCode(evt *nostr.Event) bool {
	return evt.Kind == nostr.KindSimpleGroupCreateInvite ||
		evt.Kind == nostr.KindSimpleGroupJoinRequest && evt.Tags.Find("code") != nil
}

func asksForAGroup(f nostr.Filter) bool {
	byTag := f.Tags["h"] != nil && !slices.Equal(f.Kinds, []int{kindMarmot})
	byName := f.Tags["d"] != nil && slices.Contains(f.Kinds, nostr.KindSimpleGroupMetadata)
	byKind := slices.ContainsFunc(f.Kinds, isGroupList) || slices.Contains(f.Kinds, nostr.KindSimpleGroupCreateInvite)
	return byTag || byName || byKind
}

func privateGroups() gate.Config {
	return gate.Config{
		NeedsLogin: asksForAGroup,
		ReadersOf: func(evt *nostr.Event) func(string) bool {
			groups := groupsOf(evt)
			switch {
			case len(groups) == 0:
				return nil
			case len(groups) > 1: // A second h tag would carry the event into another group.
				return func(string) bool { return false }
			case holdsInviteCode(evt):
				return func(pubkey string) bool { return pubkey == evt.PubKey || isAdmin(groups[0], pubkey) }
			}
			return func(pubkey string) bool { return isInGroup(groups[0], pubkey) }
		},
	}
}

func keepOutsidersFromPosting(relay *khatru.Relay, relayKey string) {
	relay.RejectEvent = append(relay.RejectEvent, func(ctx context.Context, evt *nostr.Event) (bool, string) {
		groups, authed := groupsOf(evt), khatru.GetAuthed(ctx)
		switch {
		case evt.PubKey == relayKey || evt.Kind == nostr.KindSimpleGroupJoinRequest:
			return false, ""
		case evt.Kind == nostr.KindSimpleGroupMetadata || isGroupList(evt.Kind):
			return true, "restricted: only the relay describes its groups"
		case len(groups) == 0:
			return false, ""
		case len(groups) > 1:
			return true, "restricted: post to one group at a time"
		case authed == "":
			return true, "auth-required: authenticate to post to a group"
		case evt.Kind == nostr.KindSimpleGroupCreateGroup:
			return groupExists(groups[0]), "restricted: this group id is taken"
		}
		return !isInGroup(groups[0], authed), "restricted: only members may post to this group"
	})
}

var (
	inG, inOther = nostr.Tag{"h", "g"}, nostr.Tag{"h", "other"}
	groupMembers = map[string][]string{"g": {alice, bob}, "other": {otherUser}} // The first is the admin.
	withGroups   = kit.Must(gate.New(privateGroups()))
)

func groupExists(group string) bool       { return groupMembers[group] != nil }
func isInGroup(group, pubkey string) bool { return slices.Contains(groupMembers[group], pubkey) }
func isAdmin(group, pubkey string) bool   { return slices.Index(groupMembers[group], pubkey) == 0 }

func onGroups(t *testing.T, events []*nostr.Event, test func(t *testing.T, r *wired)) {
	onKhatru(t, withGroups, events, func(t *testing.T, r *wired) {
		keepOutsidersFromPosting(r.Relay, kit.Dave.Public)
		test(t, r)
	})
}

func TestAnOutsiderIsToldWhyTheyCannotPost(t *testing.T) {
	onGroups(t, nil, func(t *testing.T, r *wired) {
		chat := kit.OtherUser.Sign(nostr.Event{Kind: 9, Tags: nostr.Tags{inG}})
		assert.Equal(t, "auth-required: authenticate to post to a group", r.unauthenticated().Publish(chat))
		assert.Equal(t, "restricted: only members may post to this group", r.as(t, kit.OtherUser).Publish(chat))
	})
}

func TestCreatingAGroupReachesTheRelaysOwnCode(t *testing.T) {
	onGroups(t, nil, func(t *testing.T, r *wired) {
		var reached []*nostr.Event
		r.RejectEvent = append(r.RejectEvent, func(_ context.Context, evt *nostr.Event) (bool, string) {
			reached = append(reached, evt)
			return false, ""
		})
		create := kit.Carol.Sign(nostr.Event{Kind: 9007, Tags: nostr.Tags{{"h", "new"}}})
		assert.Equal(t, nip42.PrefixAuthRequired, nip42.PrefixOf(r.unauthenticated().Publish(create)))
		taken := kit.Carol.Sign(nostr.Event{Kind: 9007, Tags: nostr.Tags{inG}})
		assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(r.as(t, kit.Carol).Publish(taken)))
		require.Empty(t, r.as(t, kit.Carol).Publish(create))
		assert.Equal(t, []*nostr.Event{create}, reached)
	})
}

func TestInviteCodesAreForAdminsAndTheirAuthor(t *testing.T) {
	code := nostr.Tag{"code", "secret"}
	events := []*nostr.Event{
		kit.Dave.Sign(nostr.Event{Kind: 9009, Content: "invite", Tags: nostr.Tags{inG, code}}),
		kit.Carol.Sign(nostr.Event{Kind: 9021, Content: "join", Tags: nostr.Tags{inG, code}}),
		kit.Carol.Sign(nostr.Event{Kind: 9, Content: "in two groups", Tags: nostr.Tags{inG, inOther}}),
	}
	onGroups(t, events, func(t *testing.T, r *wired) {
		for key, want := range map[kit.Key][]string{
			kit.Alice: {"invite", "join"}, kit.Dave: {"invite"}, kit.Carol: {"join"}, kit.Bob: nil, kit.OtherUser: nil,
		} {
			got, _ := r.as(t, key).Req(nostr.Filter{})
			assert.ElementsMatch(t, want, contents(got))
		}
	})
}

func TestAMarmotMessageIsNoGroupsEvent(t *testing.T) {
	onGroups(t, nil, func(t *testing.T, r *wired) {
		evt := kit.Carol.Sign(nostr.Event{Kind: 445, Tags: nostr.Tags{{"h", "mls"}}})
		require.Empty(t, r.unauthenticated().Publish(evt))
		events, closed := r.unauthenticated().Req(nostr.Filter{Kinds: []int{445}, Tags: nostr.TagMap{"h": {"mls"}}})
		assert.Empty(t, closed)
		assert.Equal(t, []*nostr.Event{evt}, events)
	})
}

func TestAPrivateGroup(t *testing.T) {
	chat := func(by kit.Key, groups ...nostr.Tag) *nostr.Event { return by.Sign(nostr.Event{Kind: 9, Tags: groups}) }
	public := series("public", 294, 5000, 2)

	onGroups(t, slices.Concat(public, series("chat", 600, 5001, 1, inG)), func(t *testing.T, r *wired) {
		outsider, member := r.as(t, kit.OtherUser), r.as(t, kit.Bob)
		events, _ := outsider.Req(nostr.Filter{})
		assert.Equal(t, public, events)
		set, _ := outsider.Sync(nostr.Filter{})
		assert.Equal(t, public, set)
		for ws, want := range map[*khatru.WebSocket]int64{outsider: 294, r.unauthenticated(): 294, member: 894} {
			count, _ := ws.Count(nostr.Filter{})
			assert.Equal(t, want, count)
		}

		member.Req(nostr.Filter{LimitZero: true})
		hello := chat(kit.Alice, inG)
		require.Empty(t, r.as(t, kit.Alice).Publish(hello))
		for _, evt := range []*nostr.Event{chat(kit.OtherUser, inG), chat(kit.OtherUser, inOther, inG)} {
			assert.Equal(t, nip42.PrefixRestricted, nip42.PrefixOf(outsider.Publish(evt)))
		}
		repost := nostr.Event{Kind: nostr.KindGenericRepost, Content: hello.String()}
		assert.Equal(t, "blocked", string(nip42.PrefixOf(member.Publish(kit.Bob.Sign(repost)))))
		join := kit.OtherUser.Sign(nostr.Event{Kind: nostr.KindSimpleGroupJoinRequest, Tags: nostr.Tags{inG}})
		require.Empty(t, r.unauthenticated().Publish(join))
		withCode := kit.Carol.Sign(nostr.Event{Kind: nostr.KindSimpleGroupJoinRequest, Tags: nostr.Tags{inG, {"code", "secret"}}})
		require.Empty(t, r.unauthenticated().Publish(withCode))
		assert.Equal(t, []*nostr.Event{hello, join}, member.Live)
		assert.Empty(t, outsider.Live)
		assert.Empty(t, r.unauthenticated().Publish(forBob), "an event of no group, whoever may read it")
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
			r.unauthenticated(): {"g"}, r.as(t, kit.OtherUser): {"g", "other"}, r.as(t, kit.Bob): {"g", "admins", "members", "pins", "added"},
		} {
			events, _ := ws.Req(nostr.Filter{})
			assert.ElementsMatch(t, want, contents(events))
		}
	})
}

func TestAnUnauthenticatedClientThatAsksForAGroupIsToldToAuthenticate(t *testing.T) {
	hidden := stored("hidden", 39000, 10, nostr.Tag{"d", "other"}, nostr.Tag{"hidden"})
	onGroups(t, []*nostr.Event{hidden}, func(t *testing.T, r *wired) {
		for _, f := range []nostr.Filter{
			{Tags: nostr.TagMap{"h": {"g"}}}, {Kinds: []int{39002}}, {Kinds: []int{4}}, {Kinds: []int{9009}},
			{Kinds: []int{9, 445}, Tags: nostr.TagMap{"h": {"g"}}},
			{Kinds: []int{39000}, Tags: nostr.TagMap{"d": {"other"}}},
			{Kinds: []int{39000}, Tags: nostr.TagMap{"d": {"no such group"}}},
		} {
			for ws, want := range map[*khatru.WebSocket]bool{r.unauthenticated(): true, r.as(t, kit.Carol): false} {
				_, closed := ws.Req(f)
				_, rejected := ws.Sync(f)
				ws.Count(f)
				for _, reason := range []string{closed, rejected, strings.Join(ws.Notices, "")} {
					assert.Equal(t, want, nip42.PrefixOf(reason) == nip42.PrefixAuthRequired, reason)
				}
			}
		}
		_, closed := r.unauthenticated().Req(nostr.Filter{Kinds: []int{39000}})
		assert.Empty(t, closed)
		_, closed = r.unauthenticated().Req(nostr.Filter{Kinds: []int{30023}, Tags: nostr.TagMap{"d": {"article"}}})
		assert.Empty(t, closed)
	})
	require.ErrorIs(t, withGroups.CheckRequest(nostr.Filters{{}, {Kinds: []int{39001}}}, "", zeros), nip42.ErrAuthRequired)
}

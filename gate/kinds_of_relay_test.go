package gate_test

import (
	"context"
	"slices"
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
			to := evt.Tags.Find("p")
			return evt.Kind == nostr.KindGiftWrap && to != nil && isMember(to[1])
		},
	}
}

func TestAnInbox(t *testing.T) {
	onKhatru(t, kit.Must(gate.New(inbox())), nil, func(t *testing.T, r *wired) {
		require.Empty(t, r.visitor().Publish(note))
		require.Empty(t, r.visitor().Publish(giftWrap))
		for _, evt := range []*nostr.Event{kit.Stranger.Note(p(bob)), kit.Dave.Sign(nostr.Event{Kind: nostr.KindGiftWrap, Tags: nostr.Tags{p(carol)}})} {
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

func privateGroups(isInGroup func(group, pubkey string) bool, isModerator func(string) bool) gate.Config {
	return gate.Config{
		Moderators: isModerator,
		ReadersOf: func(evt *nostr.Event) func(string) bool {
			groups := slices.Collect(evt.Tags.FindAll("h"))
			if len(groups) == 0 {
				return nil
			}
			return func(pubkey string) bool { // with a second h tag, an outsider could post into another group
				return len(groups) == 1 && isInGroup(groups[0][1], pubkey)
			}
		},
	}
}

func keepOutsidersFromPosting(relay *khatru.Relay, g *gate.Gate) {
	relay.RejectEvent = append(relay.RejectEvent, func(ctx context.Context, evt *nostr.Event) (bool, string) {
		err := g.CheckRead(evt, khatru.GetAuthed(ctx))
		return err != nil && evt.Tags.Find("h") != nil, nip42.Reason(err)
	})
}

func TestAPrivateGroup(t *testing.T) {
	members := map[string][]string{"g": {alice, bob}, "other": {stranger}}
	g := kit.Must(gate.New(privateGroups(func(group, key string) bool { return slices.Contains(members[group], key) }, among(carol))))
	chat := func(by kit.Key, groups ...nostr.Tag) *nostr.Event { return by.Sign(nostr.Event{Kind: 9, Tags: groups}) }
	inG, inOther := nostr.Tag{"h", "g"}, nostr.Tag{"h", "other"}
	public := series("public", 294, 5000, 2)

	onKhatru(t, g, slices.Concat(public, series("chat", 600, 5001, 1, inG)), func(t *testing.T, r *wired) {
		keepOutsidersFromPosting(r.Relay, g)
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
		assert.Equal(t, []*nostr.Event{hello}, member.Live)
		assert.Empty(t, outsider.Live)

		require.Empty(t, r.visitor().Publish(deletion(kit.Carol, e(hello))))
		assert.NotContains(t, r.db.Events(), hello)
	})
}

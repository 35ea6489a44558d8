package gate_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/testkit/eventstore"
	"github.com/nostracl/nostracl/nip42"
)

var (
	moderated = kit.Must(gate.New(gate.Config{Moderators: among(carol), MaxScan: 150}))
	giftWrap  = kit.Dave.Sign(nostr.Event{Kind: nostr.KindGiftWrap, Content: "wrap", Tags: nostr.Tags{p(bob)}})
)

func TestDeletes(t *testing.T) {
	dated := func(request *nostr.Event, later nostr.Timestamp) *nostr.Event {
		request.CreatedAt += later
		return kit.Alice.Sign(*request)
	}
	forged, altered := deletion(kit.OtherUser, e(note)), deletion(kit.Alice, e(forBob))
	forged.PubKey, altered.Tags = alice, nostr.Tags{e(note)}
	forged.ID = forged.GetID()
	request, vanish := deletion(kit.Alice, e(note)), kit.Alice.Sign(nostr.Event{Kind: 62})

	for name, c := range map[string]struct {
		request, target *nostr.Event
		want            bool
	}{
		"by id":                    {request, note, true},
		"by id, dated before":      {dated(deletion(kit.Alice, e(note)), -1), note, true},
		"by address":               {deletion(kit.Alice, nostr.Tag{}, nostr.Tag{"a"}, a(30023, "plans")), article, true},
		"a replaceable's address":  {deletion(kit.Alice, a(10000, "")), list, true},
		"a moderator":              {deletion(kit.Carol, a(30023, "plans")), article, true},
		"a wrap's recipient":       {deletion(kit.Bob, e(giftWrap)), giftWrap, true},
		"by address, dated before": {dated(deletion(kit.Alice, a(30023, "plans")), -1), article, false},
		"another address":          {deletion(kit.Alice, a(30023, "plan")), article, false},
		"a note has no address":    {deletion(kit.Alice, a(1, "")), note, false},
		"another event":            {request, forBob, false},
		"another user":             {deletion(kit.OtherUser, e(giftWrap)), giftWrap, false},
		"a message's recipient":    {deletion(kit.Bob, e(message)), message, false},
		"not a request":            {kit.Alice.Note(e(note)), note, false},
		"a forged request":         {forged, note, false},
		"an altered request":       {altered, note, false},
		"a request":                {deletion(kit.Alice, e(request)), request, false},
		"a request to vanish":      {deletion(kit.Carol, e(vanish)), vanish, false},
		"no request":               {nil, note, false},
		"no target":                {request, nil, false},
	} {
		assert.Equal(t, c.want, moderated.Deletes(c.request, c.target), name)
	}
	assert.False(t, open.Deletes(deletion(kit.Carol, e(note)), note), "nobody moderates by default")
}

func TestCheckNotDeletedAgreesWithDeletes(t *testing.T) {
	long := strings.Repeat("x", 30)
	targets := []*nostr.Event{
		note, message, giftWrap, article, list, deletion(kit.Alice), kit.Alice.Sign(nostr.Event{Kind: 30023, Tags: nostr.Tags{{"d", long}}}),
	}
	tags := nostr.Tags{a(30023, "plans"), a(30023, "plans, part two"), a(30023, long), a(10000, ""), {"q", note.ID}}
	for _, target := range targets {
		tags = append(tags, e(target))
	}
	var requests []*nostr.Event
	for _, key := range []kit.Key{kit.Alice, kit.Bob, kit.Carol, kit.OtherUser} {
		for _, tag := range tags {
			for _, date := range []nostr.Timestamp{note.CreatedAt - 1, note.CreatedAt} {
				requests = append(requests, key.Sign(nostr.Event{Kind: 5, CreatedAt: date, Tags: nostr.Tags{tag, rp(alice)}}))
			}
		}
	}
	kit.Check(t, func(t *rapid.T) {
		g, held := rapid.SampledFrom([]*gate.Gate{open, moderated}).Draw(t, "gate"), rapid.SliceOfN(rapid.SampledFrom(requests), 0, 20).Draw(t, "requests")
		store := eventstore.New(rapid.SampledFrom(eventstore.All).Draw(t, "store"), held...)
		for _, target := range targets {
			var want error
			if slices.ContainsFunc(held, func(request *nostr.Event) bool { return g.Deletes(request, target) }) {
				want = gate.ErrDeleted
			}
			require.ErrorIs(t, g.CheckNotDeleted(context.Background(), store, target), want)
		}
	})
}

func TestOtherUsersRequestsNeitherBlockAnEventNorHideItsDeletion(t *testing.T) {
	for _, step := range []nostr.Timestamp{0, 1} {
		flood := series("request", 1601, note.CreatedAt+2000, step, e(note))
		for _, request := range flood {
			request.Kind, request.PubKey = nostr.KindDeletion, otherUser
		}
		onEachStore(t, flood, func(t *testing.T, store *eventstore.Store) {
			require.NoError(t, moderated.CheckNotDeleted(t.Context(), store, note))
			for _, by := range []kit.Key{kit.Alice, kit.Carol} {
				request := deletion(by, e(note))
				require.NoError(t, store.SaveEvent(t.Context(), request))
				require.ErrorIs(t, moderated.CheckNotDeleted(t.Context(), store, note), gate.ErrDeleted)
				require.NoError(t, store.DeleteEvent(t.Context(), request))
			}
		})
	}
}

func TestAGiftWrapWithMoreRecipientsThanAQueryAllows(t *testing.T) {
	wrapped := stored("wrap", nostr.KindGiftWrap, 1, p("short"))
	for _, key := range append(kit.Hashes("recipient", 600), bob) {
		wrapped.Tags = append(wrapped.Tags, p(key))
	}
	onEachStore(t, []*nostr.Event{deletion(kit.Bob, e(wrapped))}, func(t *testing.T, store *eventstore.Store) {
		require.ErrorIs(t, open.CheckNotDeleted(t.Context(), store, wrapped), gate.ErrDeleted)
	})
}

func TestCheckNotDeletedFailsClosed(t *testing.T) {
	cause := errors.New("down")
	for first := range int64(4) { // by id and by address, each for the author and for moderators
		store := failingFrom(first+1, eventstore.New(eventstore.SQLite3), cause)
		require.ErrorIs(t, moderated.CheckNotDeleted(t.Context(), store, article), cause)
	}
	require.ErrorContains(t, open.CheckNotDeleted(t.Context(), nil, note), "no store")
	require.NoError(t, open.CheckNotDeleted(t.Context(), nil, stored("", 20000, 0)), "an ephemeral event needs none")
	require.ErrorIs(t, open.CheckNotDeleted(t.Context(), nil, nil), nip42.ErrBadID)
}

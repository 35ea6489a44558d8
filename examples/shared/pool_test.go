package main

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func TestEachKeyLogsInOnceOnAConnectionOfItsOwn(t *testing.T) {
	atOtherRelays(t, func(t *testing.T, r *scriptedRelay) {
		alice := deviceOf(t, kit.Alice, r.url)
		lists := []*editor{kit.Must(alice.create(t.Context(), newList())), kit.Must(alice.create(t.Context(), newList()))}
		for i := range 12 { // more than nostream's limit on subscriptions
			list := lists[i%2]
			require.NoError(t, list.edit(add("more")))
			require.NoError(t, list.save(t.Context()))
			require.NoError(t, reads(t, alice, list.address, list.content()))
		}
		assert.Equal(t, 3, r.count().connections)
		if r.habits == openStrfry { // which never asks a reader
			assert.Equal(t, 2, r.count().logins)
		} else {
			assert.Equal(t, 3, r.count().logins)
		}
	})
}

func TestGoroutinesShareALogin(t *testing.T) {
	for _, h := range []habits{strfry, nostream, limitedNostream} {
		r := startScripted(h)
		alice := deviceOf(t, kit.Alice, r.url)
		var fetching sync.WaitGroup
		for range 8 {
			fetching.Add(1)
			go func() {
				defer fetching.Done()
				assert.NoError(t, fetchAs(t.Context(), alice, giftWraps))
			}()
		}
		fetching.Wait()
		assert.Equal(t, counts{connections: 1, open: 1, logins: 1}, r.count())
	}
}

func TestAnExpiredLoginIsRenewed(t *testing.T) {
	r := startScripted(nostream)
	alice := deviceOf(t, kit.Alice, r.url)
	require.NoError(t, fetchAs(t.Context(), alice, giftWraps))
	r.eachVisitor(func(v *visitor) { clear(v.logins) })
	require.NoError(t, fetchAs(t.Context(), alice, giftWraps))
	assert.Equal(t, counts{connections: 1, open: 1, logins: 2}, r.count())
}

func TestANewConnectionWaitsForTheChallenge(t *testing.T) {
	alices, _, carol := share(t, startRelay())
	for range 50 {
		require.NoError(t, reads(t, deviceOf(t, kit.Carol, carol.relays...), alices.address, "bread"))
	}
}

func TestSimplePoolGetsNothing(t *testing.T) {
	alices, _, carol := share(t, startRelay())
	simple := nostr.NewSimplePool(t.Context(), nostr.WithAuthHandler(func(_ context.Context, evt nostr.RelayEvent) error {
		return carol.userKey().sign(evt.Event)
	}))
	assert.Nil(t, simple.QuerySingle(t.Context(), carol.relays, nip68.Filter(alices.address)))
	require.NoError(t, reads(t, carol, alices.address, "bread"))
}

func TestRefusalsAreErrors(t *testing.T) {
	ctx := t.Context()
	alices, _, carol := share(t, startRelay())
	anonymous := kit.Must(connect(ctx, carol.relays[0]))
	for range 100 {
		_, err := fetch(ctx, anonymous, giftWraps)
		require.ErrorContains(t, err, "auth-required:")
	}
	require.ErrorContains(t, publishAs(ctx, carol, carol.userKey(), alices.newest), "restricted:")
}

func TestAnOutdatedVersionIsToldFromOtherRefusals(t *testing.T) {
	for _, url := range []string{startRelay(), startScripted(strfry).url} {
		alices, _, _ := share(t, url)
		first := alices.newest
		require.NoError(t, alices.edit(add("milk")))
		require.NoError(t, alices.save(t.Context()))
		require.ErrorIs(t, publishAs(t.Context(), alices.device, alices.documentKey(), first), errOutdated)
	}
}

func TestARequestThatGetsNoAnswerIsAnError(t *testing.T) {
	r := startScripted(nostream)
	relay := kit.Must(connect(t.Context(), r.url))
	notes := nostr.Filter{Kinds: []int{nostr.KindTextNote}}
	for range nostream.maxSubscriptions {
		kit.Must(relay.Subscribe(t.Context(), nostr.Filters{notes}))
	}
	defer func(usual time.Duration) { patience = usual }(patience)
	patience = 50 * time.Millisecond
	_, err := fetch(t.Context(), relay, notes)
	require.ErrorIs(t, err, errSilent)

	r.locked(func() { r.ignored = "EVENT" })
	require.ErrorIs(t, publish(t.Context(), relay, kit.Alice.Note()), errSilent)
}

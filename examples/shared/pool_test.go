package main

import (
	"context"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func TestLogInOnNewConnections(t *testing.T) {
	alices, _, carol := share(t)
	for range 50 {
		carol.pool.Relays.Clear() // as a reconnect does, but with no disconnect to race
		require.NoError(t, expect(t.Context(), io.Discard, carol, alices.doc.Address(), "bread"))
	}
}

func TestLogInAgainAndAgainOnOneConnection(t *testing.T) {
	ctx := t.Context()
	alices, _, _ := share(t)
	connection := kit.Must(alices.pool.EnsureRelay(alices.url))
	for range 70 { // more than a relay's limits on keys and subscriptions
		require.Same(t, connection, kit.Must(logIn(ctx, alices.pool, alices.url, alices.doc.Sign)))
		require.NoError(t, expect(ctx, io.Discard, alices.user, alices.doc.Address(), "bread"))
	}
}

func TestThePoolAloneGetsNothing(t *testing.T) {
	alices, _, carol := share(t)
	pool := nostr.NewSimplePool(t.Context(), nostr.WithAuthHandler(func(_ context.Context, evt nostr.RelayEvent) error {
		return carol.sign(evt.Event)
	}))
	filter := nip68.Filter(alices.doc.Address())
	assert.Nil(t, pool.QuerySingle(t.Context(), []string{carol.url}, filter))
	kit.Must(logIn(t.Context(), pool, carol.url, carol.sign))
	assert.NotNil(t, pool.QuerySingle(t.Context(), []string{carol.url}, filter))
}

func TestRefusalsAreErrors(t *testing.T) {
	ctx := t.Context()
	alices, _, carol := share(t)
	anonymous := kit.Must(carol.pool.EnsureRelay(carol.url))
	for range 100 {
		_, err := fetch(ctx, anonymous, nostr.Filter{Kinds: []int{nostr.KindGiftWrap}})
		require.ErrorContains(t, err, "auth-required:")
	}

	asCarol := kit.Must(logIn(ctx, carol.pool, carol.url, carol.sign))
	require.ErrorContains(t, publish(ctx, asCarol, kit.Must(alices.doc.Seal(time.Now()))), "restricted:")

	errDeclined := errors.New("declined")
	_, err := logIn(ctx, carol.pool, carol.url, func(*nostr.Event) error { return errDeclined })
	require.ErrorIs(t, err, errDeclined)
}

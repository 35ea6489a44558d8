package relayconn_test

import (
	"context"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

func publishAndFetchIfAuthenticated(ctx context.Context, url string, signer nostr.Signer, note nostr.Event, filter nostr.Filter) ([]*nostr.Event, error) {
	socket, err := nostr.NewConnection(ctx, url, nil, nil)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	conn, err := relayconn.Attach(ctx, socket, url, signer)
	if err != nil {
		return nil, err
	}
	if err := conn.Login(ctx); err != nil {
		return nil, err
	}
	if err := conn.Publish(ctx, note); err != nil {
		return nil, err
	}
	return conn.Fetch(ctx, filter)
}

func TestAClientThatStopsAtAFailedLogin(t *testing.T) {
	url, stop := startRelay()
	defer stop()
	signer := kit.Must(nip42.NewSigner(kit.Alice.Secret))
	require.Len(t, kit.Must(publishAndFetchIfAuthenticated(t.Context(), url, signer, *kit.Alice.Note(), nostr.Filter{})), 1)
	_, err := publishAndFetchIfAuthenticated(t.Context(), url+"/other", signer, *kit.Alice.Note(), nostr.Filter{})
	require.ErrorIs(t, err, relayconn.ErrLoginFailed)
}

package nostrlib

import (
	"context"
	"errors"
	"testing"

	"fiatjaf.com/nostr"
	gonostr "github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

type alicesSigner struct{ err error }

func (s alicesSigner) GetPublicKey(context.Context) (nostr.PubKey, error) {
	return pubKeys(kit.Alice)[0], s.err
}

func (s alicesSigner) SignEvent(_ context.Context, evt *nostr.Event) error {
	*evt = fromGateEvent(kit.Alice.Sign(*toGateEvent(*evt)))
	return s.err
}

func TestSigner(t *testing.T) {
	var signer gonostr.Signer = Signer{alicesSigner{}}
	assert.Equal(t, kit.Alice.Public, kit.Must(signer.GetPublicKey(t.Context())))
	evt := gonostr.Event{Kind: 1, CreatedAt: 10, Content: "hello", Tags: gonostr.Tags{toBob}}
	require.NoError(t, signer.SignEvent(t.Context(), &evt))
	require.NoError(t, nip42.VerifyEvent(&evt))
	assert.Equal(t, kit.Alice.Public, evt.PubKey)
}

func TestASignersErrorIsPassedOn(t *testing.T) {
	declined := errors.New("declined")
	signer := Signer{alicesSigner{declined}}
	_, err := signer.GetPublicKey(t.Context())
	require.ErrorIs(t, err, declined)
	var evt gonostr.Event
	require.ErrorIs(t, signer.SignEvent(t.Context(), &evt), declined)
	assert.Empty(t, evt.Sig)
}

package opaque_test

import (
	"errors"
	"io/fs"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/opaque"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestAValueIsRevealedButNeverPrinted(t *testing.T) {
	hidden := opaque.Hide(kit.Alice.Secret)
	assert.Equal(t, kit.Alice.Secret, hidden.Reveal())
	kit.AssertHides(t, kit.Formatted(hidden)+kit.Formatted(&hidden), kit.Alice.Secret)
	assert.Empty(t, opaque.Value[string]{}.Reveal())
}

func TestACauseIsMatchedButNeverPrinted(t *testing.T) {
	public := &fs.PathError{Op: "sign", Err: fs.ErrPermission}
	cause := &fs.PathError{Path: kit.Alice.Secret, Err: fs.ErrInvalid}
	err := opaque.WithCause(public, cause)

	require.EqualError(t, err, public.Error())
	kit.AssertHides(t, kit.Formatted(err), kit.Alice.Secret)
	require.ErrorIs(t, err, fs.ErrPermission)
	require.ErrorIs(t, err, fs.ErrInvalid)
	require.NotErrorIs(t, err, fs.ErrClosed)
	assert.Same(t, cause, errors.Unwrap(err))

	var found *fs.PathError
	require.ErrorAs(t, err, &found)
	assert.Same(t, public, found, "the public error comes first")
}

package refusal_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/refusal"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestOnlyARefusalsOwnTextIsSent(t *testing.T) {
	blocked := refusal.New("blocked", "no")
	refined := refusal.Refine(blocked, "not today")
	require.ErrorIs(t, refined, blocked)
	require.NotErrorIs(t, blocked, refined)
	require.EqualError(t, refined, "blocked: not today")

	internal := errors.New("blocked: the database's password")
	for err, reason := range map[error]string{
		blocked:                                 "blocked: no",
		fmt.Errorf("%w: %w", internal, refined): "blocked: not today",
		internal:                                "error: the relay could not handle this",
		refusal.Refine(internal, "try later"):   "error: try later",
	} {
		assert.Equal(t, reason, refusal.Reason(err))
	}
}

func TestADenialAsksForALoginUnlessSomebodyHasOne(t *testing.T) {
	denial := refusal.NewDenial("no")
	nobody := []string{"", keys.Zero, strings.ToUpper(kit.Alice.Public)}
	require.ErrorIs(t, denial.For(nil), refusal.ErrAuthRequired)
	require.EqualError(t, denial.For(nobody), "auth-required: no")

	somebody := denial.For(append(nobody, kit.Alice.Public))
	require.ErrorIs(t, somebody, refusal.ErrRestricted)
	require.EqualError(t, somebody, "restricted: no")
}

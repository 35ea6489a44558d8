package rejection_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/rejection"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestOnlyARejectionsOwnTextIsSent(t *testing.T) {
	blocked := rejection.New("blocked", "no")
	refined := rejection.Refine(blocked, "not today")
	require.ErrorIs(t, refined, blocked)
	require.NotErrorIs(t, blocked, refined)
	require.EqualError(t, refined, "blocked: not today")

	internal := errors.New("blocked: the database's password")
	for err, reason := range map[error]string{
		blocked:                                 "blocked: no",
		fmt.Errorf("%w: %w", internal, refined): "blocked: not today",
		internal:                                "error: the relay could not handle this",
		rejection.Refine(internal, "try later"): "error: try later",
	} {
		assert.Equal(t, reason, rejection.Reason(err))
	}
}

func TestADenialAsksForAuthUnlessSomebodyHasAuthenticated(t *testing.T) {
	denial := rejection.NewDenial("no")
	nobody := []string{"", keys.Zero, strings.ToUpper(kit.Alice.Public)}
	require.ErrorIs(t, denial.For(nil), rejection.ErrAuthRequired)
	require.EqualError(t, denial.For(nobody), "auth-required: no")

	somebody := denial.For(append(nobody, kit.Alice.Public))
	require.ErrorIs(t, somebody, rejection.ErrRestricted)
	require.EqualError(t, somebody, "restricted: no")
}

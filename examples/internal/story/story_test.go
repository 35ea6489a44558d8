package story_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/examples/internal/story"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestTheStoryEndsWell(t *testing.T) {
	for authForIDs, byID := range map[bool]string{false: "gets nothing", true: "rejected, auth-required:"} {
		var out strings.Builder
		err := story.Play(&out, relay.Config{NIP41: true, AuthForIDs: authForIDs}, story.Notes, story.SharedDocument, story.AuthEvents)
		require.NoError(t, err, out.String())
		assert.Contains(t, out.String(), "All 40 outcomes")
		assert.Regexp(t, "by its id +"+byID, out.String())
	}
}

func TestTheREADMEQuotesWhatTheStoryPrints(t *testing.T) {
	var out strings.Builder
	require.NoError(t, story.Play(&out, relay.Config{}, story.Notes))
	_, quoted, _ := strings.Cut(string(kit.Must(os.ReadFile("../../../README.md"))), "```text\n")
	quoted, _, _ = strings.Cut(quoted, "```")
	require.NotEmpty(t, quoted)
	for line := range strings.Lines(quoted) {
		assert.Contains(t, out.String(), line)
	}
}

func TestAWrongOutcomeFailsTheStory(t *testing.T) {
	closedToAll := relay.Config{Members: []string{kit.Alice.Public}}
	for _, chapter := range []story.Chapter{story.Notes, story.SharedDocument, story.AuthEvents} {
		var out strings.Builder
		require.Error(t, story.Play(&out, closedToAll, chapter))
		assert.Contains(t, out.String(), "WRONG")
	}
}

//go:build interop

// Package interop tests against nostr-tools, Nostrify and NDK. It needs Node.js:
//
//	npm ci --prefix internal/interop
//	go test -tags interop ./internal/interop
package interop

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/bloom"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// startRelay runs the example relay's program, and returns its URL.
func startRelay(t *testing.T, flags ...string) string {
	program := filepath.Join(t.TempDir(), "relay")
	output, err := exec.Command("go", "build", "-o", program, "../../examples/relay").CombinedOutput()
	require.NoError(t, err, string(output))

	relay := exec.Command(program, append(flags, "-addr", "127.0.0.1:0")...)
	stdout := kit.Must(relay.StdoutPipe())
	require.NoError(t, relay.Start())
	t.Cleanup(func() {
		assert.NoError(t, relay.Process.Signal(os.Interrupt))
		assert.NoError(t, relay.Wait(), "the relay shuts down cleanly")
	})
	line := kit.Must(bufio.NewReader(stdout).ReadString('\n'))
	return strings.TrimSpace(strings.TrimPrefix(line, "listening on"))
}

type job struct {
	Task      string       `json:"task"`
	URL       string       `json:"url"`
	Author    string       `json:"author"`
	Reader    string       `json:"reader"`
	OtherUser string       `json:"otherUser"`
	Filter    string       `json:"filter"`
	Event     *nostr.Event `json:"event"`
	Encrypted bool         `json:"encrypted"`
}

type result struct {
	Published, Anonymous, OtherUser, Reader, Unrejected []string
	ViewerRead, Ending                                  string
	Edited, Made                                        *nostr.Event
}

func runPeer(t *testing.T, script string, j job) (r result) {
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	node := exec.CommandContext(ctx, "node", script)
	node.Stdin, node.Stderr = bytes.NewReader(kit.Must(json.Marshal(j))), os.Stderr
	output, err := node.Output()
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(output, &r))
	return r
}

func newJob(task, url string) job {
	return job{
		Task: task, URL: url, Author: kit.Alice.Secret, Reader: kit.Bob.Secret, OtherUser: kit.OtherUser.Secret,
		Filter: kit.Must(bloom.Build([]string{kit.Bob.Public}, bloom.DefaultRate)).Encode(),
	}
}

func TestThePoolAuthenticates(t *testing.T) {
	got := runPeer(t, "nostr-tools.js", newJob("notes", startRelay(t)))
	assert.Equal(t, []string{
		"auth-required: only its author may publish a protected event",
		"restricted: only its author may publish a protected event",
		"accepted", "accepted", "accepted",
	}, got.Published)
	assert.Empty(t, got.Anonymous)
	assert.Empty(t, got.OtherUser)
	assert.ElementsMatch(t, []string{"rp", "prp", "message"}, got.Reader)
}

func TestNostrifyPublishesAndReads(t *testing.T) {
	got := runPeer(t, "nostrify.js", newJob("notes", startRelay(t)))
	assert.Equal(t, []string{
		"auth-required: only its author may publish a protected event",
		"restricted: only its author may publish a protected event",
		"accepted", "accepted", "accepted", "accepted",
	}, got.Published)
	assert.Equal(t, []string{"public"}, got.Anonymous)
	assert.Equal(t, []string{"public"}, got.OtherUser)
	assert.ElementsMatch(t, []string{"public", "rp", "prp", "message"}, got.Reader)
	assert.Equal(t, []string{"public"}, got.Unrejected, "a one-shot fetch ends before the client has authenticated")
}

// When a later Nostrify takes the hint, update the warnings in nip42.EOSE and the manual.
func TestNostrifyDropsAnEOSEWithAHint(t *testing.T) {
	assert.Equal(t, "ended", runPeer(t, "nostrify.js", newJob("ending", startRelay(t))).Ending)
	assert.Equal(t, "dropped a message", runPeer(t, "nostrify.js", newJob("ending", startRelay(t, "-auth-hint"))).Ending)
}

// When a later NDK ends a rejected fetch, update the warnings in -auth-for-ids and the manual.
func TestNDKWithNoKeyFollowsADeadLink(t *testing.T) {
	note := kit.Alice.Sign(nostr.Event{Kind: 1, Content: "public"})
	for ending, flags := range map[string][]string{"ended": nil, "still waiting": {"-auth-for-ids"}} {
		got := runPeer(t, "ndk.js", job{URL: startRelay(t, flags...), Event: note})
		assert.Equal(t, []string{"public", "public", "public"}, got.Anonymous)
		assert.Equal(t, ending, got.Ending)
	}
}

func TestDocumentsCrossBothWays(t *testing.T) {
	url := startRelay(t)
	for name, form := range map[string]struct {
		content           string
		encrypted, viewer bool
	}{
		"public":       {"\"héllo\"\n🌍", false, false},
		"editors only": {"\"héllo\"\n🌍", true, false},
		"with viewers": {"\"héllo\"\n🌍", true, true},
		"over 64 KiB":  {strings.Repeat("🌍", 25_000), true, true},
	} {
		t.Run(name, func(t *testing.T) {
			j := job{Task: "documents", URL: url, Author: kit.Alice.Secret, Encrypted: form.encrypted}
			roles := map[kit.Key]nip68.Role{kit.Alice: nip68.Editor}
			if form.viewer {
				j.Reader, roles[kit.Bob] = kit.Bob.Secret, nip68.Viewer
			}
			doc := kit.Must(nip68.New(36868, "from-go"))
			doc.Content = form.content
			if form.encrypted {
				require.NoError(t, doc.Encrypt())
			}
			for key, role := range roles {
				require.NoError(t, doc.Grant(nip68.Member{PubKey: key.Public, Role: role}))
			}
			j.Event = kit.Must(doc.Seal(time.Now()))

			got := runPeer(t, "nostr-tools.js", j)
			assert.Equal(t, form.viewer, got.ViewerRead == form.content)
			for evt, content := range map[*nostr.Event]string{got.Edited: form.content + ", edited", got.Made: form.content} {
				for key, role := range roles {
					opened, err := nip68.Open(evt, key.Secret)
					require.NoError(t, err)
					assert.Equal(t, role, opened.Role())
					assert.Equal(t, form.encrypted, opened.Encrypted())
					assert.Equal(t, kit.Hash(content), kit.Hash(opened.Content))
				}
			}
		})
	}
}

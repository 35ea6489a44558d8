package main

import (
	"flag"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

type command func(secretKey string, args ...string) (stdout string, err error)

func commandFor(url string) command {
	return func(secretKey string, args ...string) (string, error) {
		var stdout strings.Builder
		err := run(slices.Insert(args, 1, "-relay", url), secretKey, &stdout, io.Discard)
		return stdout.String(), err
	}
}

func withRelay(t *testing.T, cfg relay.Config) command {
	cfg.Addr = "127.0.0.1:0"
	r := kit.Must(relay.Start(cfg))
	t.Cleanup(r.Close)
	return commandFor(r.URL())
}

func TestPublishAndRead(t *testing.T) {
	for _, hidden := range []string{"-hidden=false", "-hidden"} {
		client := withRelay(t, relay.Config{})
		id := kit.Must(client(" "+kit.Alice.Nsec()+"\r\n", "publish", "-protect", "-to", kit.Bob.Npub()+", "+kit.Carol.Public, hidden, "for two"))

		note := kit.Must(client(strings.ToUpper(kit.Bob.Secret), "read", "-ids", id))
		assert.Contains(t, note, `"content":"for two"`)
		assert.Contains(t, note, `["-"]`)
		assert.Equal(t, hidden == "-hidden", !strings.Contains(note, kit.Bob.Public))
		assert.Equal(t, note, kit.Must(client(kit.Carol.Secret, "read", "-auth", "-kinds", "1")))
		assert.Empty(t, kit.Must(client(kit.Carol.Secret, "read")), "not asked, so not authenticated")
		assert.Empty(t, kit.Must(client(kit.Stranger.Secret, "read", "-auth")))
		_, err := client("", "read", "-ids", id)
		require.ErrorContains(t, err, "auth-required:")
	}
}

func TestARetriedReadPrintsEachEventOnce(t *testing.T) {
	client := withRelay(t, relay.Config{})
	kit.Must(client(kit.Alice.Secret, "publish", "hello"))
	assert.Equal(t, 1, strings.Count(kit.Must(client(kit.Bob.Secret, "read", "-kinds", "1,4")), "\n"))
}

func TestTheRelaysReasonIsTheError(t *testing.T) {
	_, err := withRelay(t, relay.Config{Members: []string{kit.Alice.Public}})(kit.Bob.Secret, "publish", "hello")
	require.EqualError(t, err, "restricted: this is for the relay's members only")

	misnamed := withRelay(t, relay.Config{URLs: []string{"wss://other.example"}})
	for _, args := range [][]string{{"publish", "-protect", "hello"}, {"read", "-kinds", "4"}, {"read", "-auth"}} {
		_, err = misnamed(kit.Bob.Secret, args...)
		require.ErrorContains(t, err, "invalid: the relay tag does not name this relay")
	}
}

func TestARelayThatRefusesAndHangsUp(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		socket := kit.Must(websocket.Accept(w, req, nil))
		defer socket.Close(websocket.StatusNormalClosure, "")
		_, _, err := socket.Read(req.Context())
		assert.NoError(t, err)
		assert.NoError(t, socket.Write(req.Context(), websocket.MessageText, []byte(`["CLOSED","1","auth-required: \u001b[2J"]`)))
	}))
	defer server.Close()
	_, err := commandFor(server.URL)(kit.Bob.Secret, "read")
	require.EqualError(t, err, `"auth-required: \x1b[2J"`)
}

func TestMistakesPublishNothing(t *testing.T) {
	client := withRelay(t, relay.Config{})
	for cause, args := range map[string][]string{
		"after the flags":   {"publish", "secret", "-to", kit.Bob.Public},
		"the list is empty": {"publish", "-to", "", "secret"},
		"no readers":        {"publish", "-hidden", "secret"},
		"got an nsec":       {"publish", "-to", kit.Bob.Nsec(), "secret"},
		"UTF-8":             {"publish", "\xff"},
		"publish or read":   {"post", "secret"},
		"-kinds":            {"read", "-kinds", "note"},
		"-ids":              {"read", "-ids", "a"},
		"-limit":            {"read", "-limit", "0"},
	} {
		_, err := client(kit.Alice.Secret, args...)
		require.ErrorContains(t, err, cause)
	}
	for _, secretKey := range []string{"", "00", strings.Repeat("0", 64), strings.Repeat("f", 64), kit.Alice.Secret + "z", kit.Alice.Npub(), "nsec1"} {
		_, err := client(secretKey, "publish", "secret")
		require.ErrorContains(t, err, keyVariable)
		kit.AssertHides(t, err.Error(), kit.Alice.Secret)
	}
	assert.Empty(t, kit.Must(client(kit.Alice.Secret, "read", "-auth")))
}

func TestHelp(t *testing.T) {
	var stderr strings.Builder
	require.ErrorIs(t, run([]string{"-h"}, "", io.Discard, &stderr), flag.ErrHelp)
	for _, word := range []string{keyVariable, "-protect", "-kinds"} {
		assert.Contains(t, stderr.String(), word)
	}
}

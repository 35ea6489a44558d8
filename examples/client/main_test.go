package main

import (
	"encoding/hex"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcutil/bech32"
	"github.com/nbd-wtf/go-nostr/nip19"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

type command func(secretKey string, args ...string) (stdout string, err error)

func runWith(secretKey string, args ...string) (stdout, stderr string, err error) {
	var out, errOut strings.Builder
	err = run(args, secretKey, &out, &errOut)
	return out.String(), errOut.String(), err
}

func commandFor(url string) command {
	return func(secretKey string, args ...string) (string, error) {
		stdout, _, err := runWith(secretKey, slices.Insert(args, 1, "-relay", url)...)
		return stdout, err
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
		assert.Empty(t, kit.Must(client(kit.OtherUser.Secret, "read", "-auth")))
	}
}

func TestFollowingALinkToARestrictedNote(t *testing.T) {
	for _, authForIDs := range []bool{false, true} {
		r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0", AuthForIDs: authForIDs}))
		t.Cleanup(r.Close)
		id := kit.Must(commandFor(r.URL())(kit.Alice.Secret, "publish", "-to", kit.Bob.Public, "for Bob"))
		follow := []string{"read", "-relay", r.URL(), "-ids", id}

		for key, finds := range map[kit.Key]bool{kit.Bob: true, kit.OtherUser: false} {
			stdout, stderr, err := runWith(key.Secret, follow...)
			require.NoError(t, err)
			assert.Equal(t, finds, strings.Contains(stdout, "for Bob"))
			assert.Empty(t, stderr)
		}
		stdout, stderr, err := runWith("", follow...)
		assert.Empty(t, stdout)
		assert.Equal(t, authForIDs, err != nil)
		assert.Contains(t, fmt.Sprint(stderr, err), "set "+keyVariable)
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
		require.Regexp(t, `hint: the AUTH event was signed for ws://127.0.0.1:\d+, and the relay goes by another URL`, err.Error())
	}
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
		"-timeout":          {"read", "-timeout", "0s"},
		"no arguments":      {"npub"},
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
	for _, args := range [][]string{{"-h"}, {"help"}, {"keygen", "-h"}} {
		_, stderr, err := runWith("", args...)
		require.ErrorIs(t, err, flag.ErrHelp)
		for _, word := range []string{keyVariable, "keygen", "-protect", "-kinds"} {
			assert.Contains(t, stderr, word)
		}
	}
}

func TestANewcomerMakesAKey(t *testing.T) {
	_, _, err := runWith("", "npub")
	require.ErrorContains(t, err, "keygen")

	nsec, note, err := runWith("a broken key is no obstacle", "keygen")
	require.NoError(t, err)
	require.Regexp(t, `^nsec1\w+\n$`, nsec)
	npub, _, err := runWith(nsec, "npub")
	require.NoError(t, err)
	assert.Equal(t, "client: the new key's npub is "+npub, note)

	client := withRelay(t, relay.Config{})
	kit.Must(client(kit.Alice.Secret, "publish", "-to", npub, "--", "-welcome"))
	assert.Contains(t, kit.Must(client(nsec, "read", "-auth")), `"-welcome"`)
}

func TestIDsInEveryForm(t *testing.T) {
	client := withRelay(t, relay.Config{})
	id := strings.TrimSpace(kit.Must(client(kit.Alice.Secret, "publish", "hello")))
	kit.Must(client(kit.Alice.Secret, "publish", "another"))
	encode := func(form string, data []byte) string { return kit.Must(bech32.EncodeFromBase256(form, data)) }
	note, nevent := encode("note", kit.Must(hex.DecodeString(id))), kit.Must(nip19.EncodeEvent(id, []string{"wss://hint.example"}, kit.Alice.Public))

	for _, typed := range []string{note, nevent, "nostr:" + nevent, strings.ToUpper(note), "\uFEFF" + id, note + "," + id} {
		found := kit.Must(client("", "read", "-ids", typed))
		assert.Contains(t, found, id)
		assert.Equal(t, 1, strings.Count(found, "\n"))
	}
	shortKind := []byte{3, 1, 0}
	for _, typed := range []string{
		note[:len(note)-1], "note1", encode("nevent", shortKind), encode("naddr", shortKind), encode("note1x", nil), kit.Alice.Npub(), kit.Alice.Nsec(),
	} {
		_, err := client("", "read", "-ids", id+","+typed)
		require.ErrorContains(t, err, "-ids: id 2 of 2: ", typed)
		assert.NotContains(t, err.Error(), kit.Alice.Nsec())
	}
}

func TestTheWarningShowsExactlyWhenNotesMayBeMissing(t *testing.T) {
	r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	defer r.Close()
	id := strings.TrimSpace(kit.Must(commandFor(r.URL())(kit.Alice.Secret, "publish", "hello")))
	const warning = "client: the relay may have left out restricted notes; to see yours, "
	for _, c := range []struct{ secretKey, flags, want string }{
		{"", "", warning + "set NOSTR_SECRET_KEY and add -auth\n"},
		{kit.Bob.Secret, "", warning + "add -auth\n"},
		{kit.Bob.Secret, "-auth", ""},
		{kit.Bob.Secret, "-kinds 4", ""}, // rejected, and so authenticated
		{kit.Bob.Secret, "-ids " + id, ""},
		{kit.Bob.Secret, "-ids " + id + "," + kit.Hash("hidden or absent"), warning + "add -auth\n"},
	} {
		_, stderr, err := runWith(c.secretKey, strings.Fields("read -relay "+r.URL()+" "+c.flags)...)
		require.NoError(t, err)
		assert.Equal(t, c.want, stderr, c.flags)
	}
}

func TestHintsAboutTheConnection(t *testing.T) {
	r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	_, err := commandFor(strings.TrimPrefix(r.URL(), "ws://"))("", "read")
	require.ErrorContains(t, err, "begin -relay with ws://")
	_, err = commandFor(r.URL())("", "read", "-kinds", "4")
	require.ErrorContains(t, err, "hint: set "+keyVariable)
	r.Close()
	_, err = commandFor(r.URL())("", "read")
	require.ErrorContains(t, err, "go run ./examples/relay")
}

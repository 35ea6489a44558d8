package nip42_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

func TestRequire(t *testing.T) {
	anyone := func(string) bool { return true }
	for _, nobody := range [][]string{nil, {""}, {"x", kit.Alice.Npub()}} {
		require.ErrorIs(t, nip42.RequireAny(nobody...), nip42.ErrAuthRequired)
		require.ErrorIs(t, nip42.Require(anyone, nobody...), nip42.ErrAuthRequired)
	}
	require.NoError(t, nip42.RequireAny("", kit.OtherUser.Public))

	members := kit.Must(nip42.AllowList(kit.Bob.Npub(), strings.ToUpper(kit.Alice.Public)))
	require.NoError(t, nip42.Require(members, kit.OtherUser.Public, kit.Alice.Public))
	require.NoError(t, nip42.Require(members, kit.Bob.Public))
	for _, allowed := range []func(string) bool{members, nil, kit.Must(nip42.AllowList())} {
		require.ErrorIs(t, nip42.Require(allowed, kit.OtherUser.Public), nip42.ErrRestricted)
	}
	_, err := nip42.AllowList(kit.Alice.Nsec())
	require.ErrorContains(t, err, "nsec")
}

func TestPrivateKinds(t *testing.T) {
	private := nip42.PrivateKinds{4, 1059}
	message := kit.Alice.Sign(nostr.Event{Kind: 4, Tags: nostr.Tags{{"p"}, {"p", ""}, {"P", kit.Carol.Public}, {"p", kit.Bob.Public}}})
	require.NoError(t, private.CheckRead(message, kit.Alice.Public))
	require.NoError(t, private.CheckRead(message, kit.OtherUser.Public, kit.Bob.Public))
	require.NoError(t, private.CheckRead(kit.Alice.Note()))
	require.ErrorIs(t, private.CheckRead(message, ""), nip42.ErrAuthRequired)
	require.ErrorIs(t, private.CheckRead(message, kit.Carol.Public), nip42.ErrRestricted)
	require.Error(t, private.CheckRead(nil, kit.Alice.Public))

	require.ErrorIs(t, private.CheckFilter(nostr.Filter{Kinds: []int{1, 1059}}, ""), nip42.ErrAuthRequired)
	require.NoError(t, private.CheckFilter(nostr.Filter{Kinds: []int{4}}, kit.OtherUser.Public))
	require.NoError(t, private.CheckFilter(nostr.Filter{}))
}

func TestPackagesShareTwoRejections(t *testing.T) {
	for _, err := range []error{nip70.ErrAuthRequired, nip76.ErrAuthRequired} {
		assert.Same(t, nip42.ErrAuthRequired, err)
	}
	for _, err := range []error{nip70.ErrRestricted, nip76.ErrRestricted} {
		assert.Same(t, nip42.ErrRestricted, err)
	}
	require.ErrorIs(t, nip42.Refuse(nip42.PrefixAuthRequired, "x"), nip42.ErrAuthRequired)
	require.ErrorIs(t, nip42.Refuse(nip42.PrefixRestricted, "x"), nip42.ErrRestricted)
	require.NotErrorIs(t, nip42.ErrRestricted, nip42.ErrAuthRequired)
}

func TestOnlyRejectionsReachThePeer(t *testing.T) {
	for want, err := range map[string]error{
		"":                                       nil,
		"rate-limited: slow down":                nip42.Refuse(nip42.PrefixRateLimited, "slow down"),
		"unsupported: no search":                 nip42.Refuse("unsupported", "no search"),
		"error: odd prefix":                      nip42.Refuse("two words", "odd prefix"),
		nip42.ErrTooOld.Error():                  fmt.Errorf("shard 10.0.0.7: %w", nip42.ErrTooOld),
		"error: the relay could not handle this": errors.New("blocked: password hunter2"),
	} {
		assert.Equal(t, want, nip42.Reason(err))
		assert.JSONEq(t, fmt.Sprintf(`["OK","id",%t,%q]`, err == nil, want), string(nip42.OK("id", err)))
		assert.JSONEq(t, fmt.Sprintf(`["CLOSED","id",%q]`, want), string(nip42.Closed("id", err)))
	}
}

func TestPeerTextStaysText(t *testing.T) {
	const hostile = "\",true,\"\"]\\\n\x00"
	for _, msg := range [][]byte{nip42.OK(hostile, nip42.ErrBadID), nip42.Closed(hostile, nip42.ErrBadID), nip42.AuthChallenge(hostile)} {
		var parts []json.RawMessage
		require.NoError(t, json.Unmarshal(msg, &parts))
		assert.JSONEq(t, kit.Quote(hostile), string(parts[1]))
	}
	assert.True(t, utf8.Valid(nip42.OK("\xff", nil)))
}

func TestPrefixOf(t *testing.T) {
	longest := strings.Repeat("a", 32)
	for reason, want := range map[string]nip42.Prefix{
		"auth-required: x": nip42.PrefixAuthRequired, "restricted:": nip42.PrefixRestricted, "auth: a: b": "auth",
		"": "", "auth-required": "", ": x": "", "not auth-required: x": "",
		longest + ": x": nip42.Prefix(longest), longest + "a: x": "",
	} {
		assert.Equal(t, want, nip42.PrefixOf(reason), reason)
	}
}

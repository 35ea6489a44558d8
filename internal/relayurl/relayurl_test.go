package relayurl_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/relayurl"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestWhichURLsNameOneRelay(t *testing.T) {
	for _, relay := range kit.RelayURLs {
		u := kit.Must(relayurl.ParseTyped(relay.Configured))
		set := kit.Must(relayurl.NewSet([]string{"wss://first.example", relay.Configured}))
		for _, raw := range append([]string{u.String(), u.Normal()}, relay.Same...) {
			require.True(t, u.Matches(raw) && set.Contains(raw), "%q at %s", raw, u)
			assert.Equal(t, u.Normal(), kit.Must(relayurl.Parse(raw)).Normal())
		}
		for _, raw := range relay.Other {
			assert.False(t, u.Matches(raw) || set.Contains(raw), "%q at %s", raw, u)
		}
	}
}

func TestZeroValuesMatchNothing(t *testing.T) {
	for _, raw := range []string{"", "ftp://kite.example", "wss://kite.example"} {
		assert.False(t, relayurl.URL{}.Matches(raw) || relayurl.Set{}.Contains(raw), raw)
	}
}

func TestSpellings(t *testing.T) {
	longLabel, longName := strings.Repeat("é", 64), strings.Repeat("a.", 126)+"éé"
	for raw, want := range map[string]struct{ given, normal string }{
		"HTTP://AZaz09.-_:80":        {"ws://azaz09.-_/", "ws://azaz09.-_"},
		"kite.example:80/a//b/?c":    {"wss://kite.example:80/a//b/", "wss://kite.example:80/a/b"},
		"wss://[0::1]:7447":          {"wss://[0::1]:7447/", "wss://[::1]:7447"},
		"wss://0x7f.1":               {"wss://0x7f.1/", "wss://127.0.0.1"},
		"wss://9.1":                  {"wss://9.1/", "wss://9.0.0.1"},
		"wss://1.2.3.4.5":            {"wss://1.2.3.4.5/", "wss://1.2.3.4.5"},
		"wss://1.example":            {"wss://1.example/", "wss://1.example"},
		"wss://münchen.example":      {"wss://münchen.example/", "wss://xn--mnchen-3ya.example"},
		"wss://💩.example":            {"wss://xn--ls8h.example/", "wss://xn--ls8h.example"},
		"wss://k/é%2f":               {"wss://k/%C3%A9%2F", "wss://k/%C3%A9%2F"},
		"wss://k/%41%5a%61%7a%30%39": {"wss://k/%41%5a%61%7a%30%39", "wss://k/AZaz09"},
		"wss://k/%2d%2e%5f%7e":       {"wss://k/%2d%2e%5f%7e", "wss://k/-._~"},
		"wss://k/%40%5b%60%7b%2f%3a": {"wss://k/%40%5b%60%7b%2f%3a", "wss://k/%40%5B%60%7B%2F%3A"},
		"wss://k/@:[`{":              {"wss://k/@:%5B%60%7B", "wss://k/@:%5B%60%7B"},
		// IDNA has no other spelling for these.
		"wss://\u0301a.example": {"wss://\u0301a.example/", "wss://\u0301a.example"},
		"wss://" + longLabel:    {"wss://" + longLabel + "/", "wss://" + longLabel},
		"wss://" + longName:     {"wss://" + longName + "/", "wss://" + longName},
	} {
		u, err := relayurl.Parse(raw)
		require.NoError(t, err, raw)
		assert.Equal(t, want.given, u.String())
		assert.Equal(t, want.normal, u.Normal())
	}
}

func TestRejectionsNameTheirCause(t *testing.T) {
	longest := "wss://k/" + strings.Repeat("a", 2048-8)
	require.NotZero(t, kit.Must(relayurl.Parse(longest)))
	for cause, urls := range map[string][]string{
		"longer than 2048": {longest + "a"},
		"scheme":           {"ftp://k", "://k"},
		"user info":        {"wss://me:secret@k"},
		"no host":          {"", "/", "/a", "wss://", "wss://:1"},
		"port":             {"wss://k:0", "wss://k:65536", "wss://k:+1", "wss://k:x"},
		"malformed": {
			"wss://[::1:80", "wss://[x]", "wss://[127.0.0.1]", "wss://[::1%lo]", "wss://a b", "wss://a[", "wss://a`", "wss://a{",
			"wss://%zz", "wss://%ff", "wss://a\xff", "wss://\u00AD", "wss://é／", "wss://é!", "wss://k/%", "wss://k/%zz", "wss://k/\n",
		},
	} {
		for _, raw := range urls {
			_, err := relayurl.Parse(raw)
			require.ErrorContains(t, err, cause, raw)
		}
	}

	_, err := relayurl.NewSet(nil)
	require.ErrorContains(t, err, "no relay URL")
	_, err = relayurl.NewSet([]string{"wss://k", "wss://me:secret@k"})
	require.EqualError(t, err, "relay URL 2 of 2: the URL has user info")
}

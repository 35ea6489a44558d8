package nip42_test

import (
	"encoding/json"
	"errors"
	"math"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/idna"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

const (
	relayURL  = "wss://relay.example"
	challenge = "0123456789abcdef0123456789abcdef"
)

var (
	relayTag     = nostr.Tag{"relay", relayURL}
	challengeTag = nostr.Tag{"challenge", challenge}
)

func newVerifier(opts ...nip42.Option) *nip42.Verifier {
	return kit.Must(nip42.NewVerifier([]string{relayURL}, opts...))
}

func authWithTags(tags ...nostr.Tag) *nostr.Event {
	return kit.Alice.Sign(nostr.Event{Kind: nip42.Kind, Tags: tags})
}

func authDated(date int64) *nostr.Event {
	evt := nip42.NewEvent(relayURL, challenge, kit.Now)
	evt.CreatedAt = nostr.Timestamp(date)
	return kit.Alice.Sign(evt)
}

func tampered(change func(*nostr.Event)) *nostr.Event {
	evt := authWithTags(relayTag, challengeTag)
	change(evt)
	return evt
}

// verify asks both Verify and a Verifier, which must agree.
func verify(t *testing.T, evt *nostr.Event, challenge, configuredURL string) error {
	t.Helper()
	pubkey, err := nip42.Verify(evt, challenge, configuredURL, kit.Now)
	samePubkey, sameErr := kit.Must(nip42.NewVerifier([]string{configuredURL})).Verify(evt, challenge, kit.Now)
	assert.Equal(t, err, sameErr)
	assert.Equal(t, pubkey, samePubkey)
	if err == nil {
		assert.Equal(t, evt.PubKey, pubkey)
	} else {
		assert.Empty(t, pubkey)
		assert.Equal(t, nip42.PrefixInvalid, nip42.PrefixOf(err.Error()))
	}
	return err
}

func TestVerify(t *testing.T) {
	now := kit.Now.Unix()
	for name, c := range map[string]struct {
		evt  *nostr.Event
		want error
	}{
		"other tags":                {authWithTags(nostr.Tag{}, challengeTag, nostr.Tag{"client", "x"}, relayTag), nil},
		"nil":                       {nil, nip42.ErrWrongKind},
		"NIP-41's kind":             {tampered(func(e *nostr.Event) { e.Kind = 22241 }), nip42.ErrWrongKind},
		"two relays, no challenge":  {authWithTags(relayTag, relayTag), nip42.ErrWrongChallenge},
		"two relays":                {authWithTags(relayTag, nostr.Tag{"relay", "wss://other.example"}, challengeTag), nip42.ErrTagCount},
		"two challenges":            {authWithTags(relayTag, challengeTag, challengeTag), nip42.ErrTagCount},
		"right and wrong challenge": {authWithTags(relayTag, nostr.Tag{"challenge", "x"}, challengeTag), nip42.ErrTagCount},
		"no relay":                  {authWithTags(challengeTag), nip42.ErrTagCount},
		"bare relay":                {authWithTags(nostr.Tag{"relay"}, challengeTag), nip42.ErrWrongURL},
		"bare challenge":            {authWithTags(relayTag, nostr.Tag{"challenge"}), nip42.ErrWrongChallenge},
		"other challenge":           {authWithTags(relayTag, nostr.Tag{"challenge", "x"}), nip42.ErrWrongChallenge},
		"oldest":                    {authDated(now - 600), nil},
		"too old":                   {authDated(now - 601), nip42.ErrTooOld},
		"newest":                    {authDated(now + 600), nil},
		"too new":                   {authDated(now + 601), nip42.ErrTooNew},
		"least date":                {authDated(math.MinInt64), nip42.ErrTooOld},
		"date that wraps around":    {authDated(math.MinInt64 + now), nip42.ErrTooOld},
		"greatest date":             {authDated(math.MaxInt64), nip42.ErrTooNew},
		"one-character id":          {tampered(func(e *nostr.Event) { e.ID = "a" }), nip42.ErrBadID},
		"upper-case id":             {tampered(func(e *nostr.Event) { e.ID = strings.ToUpper(e.ID) }), nip42.ErrBadID},
		"changed content":           {tampered(func(e *nostr.Event) { e.Content = "x" }), nip42.ErrBadID},
		"upper-case signature":      {tampered(func(e *nostr.Event) { e.Sig = strings.ToUpper(e.Sig) }), nip42.ErrBadSignature},
		"long signature":            {tampered(func(e *nostr.Event) { e.Sig += "00" }), nip42.ErrBadSignature},
		"long pubkey":               {tampered(func(e *nostr.Event) { e.PubKey += "00"; e.ID = e.GetID() }), nip42.ErrBadSignature},
		"another's pubkey":          {tampered(func(e *nostr.Event) { e.PubKey = kit.Bob.Public; e.ID = e.GetID() }), nip42.ErrBadSignature},
		"pubkey off the curve":      {tampered(func(e *nostr.Event) { e.PubKey = strings.Repeat("f", 64); e.ID = e.GetID() }), nip42.ErrBadSignature},
	} {
		t.Run(name, func(t *testing.T) { require.ErrorIs(t, verify(t, c.evt, challenge, relayURL), c.want) })
	}
}

func TestEmptyChallengeMatchesNothing(t *testing.T) {
	require.ErrorIs(t, verify(t, authWithTags(relayTag, nostr.Tag{"challenge", ""}), "", relayURL), nip42.ErrWrongChallenge)
}

func TestCheapChecksComeBeforeTheSignature(t *testing.T) {
	v := newVerifier()
	for want, evt := range map[error]*nostr.Event{
		nip42.ErrWrongChallenge: authWithTags(relayTag, nostr.Tag{"challenge", "x"}),
		nip42.ErrWrongURL:       authWithTags(nostr.Tag{"relay", "wss://other.example"}, challengeTag),
		nip42.ErrTooOld:         authDated(1),
	} {
		evt.ID, evt.Sig = "", ""
		_, err := v.Verify(evt, challenge, kit.Now)
		require.ErrorIs(t, err, want)
	}
}

func authForURL(url string) *nostr.Event {
	return kit.Alice.Sign(nip42.NewEvent(url, challenge, kit.Now))
}

func TestRelayURLs(t *testing.T) {
	for _, relay := range kit.RelayURLs {
		for _, url := range relay.Same {
			require.NoError(t, verify(t, authForURL(url), challenge, relay.Configured), url)
		}
		for _, url := range relay.Other {
			require.ErrorIs(t, verify(t, authForURL(url), challenge, relay.Configured), nip42.ErrWrongURL, url)
		}
	}
	longest := relayURL + strings.Repeat("/", 2048-len(relayURL))
	require.NoError(t, verify(t, authForURL(longest), challenge, relayURL))
	require.ErrorIs(t, verify(t, authForURL(longest+"/"), challenge, relayURL), nip42.ErrWrongURL)
}

func TestRelayWithSeveralNames(t *testing.T) {
	v := kit.Must(nip42.NewVerifier([]string{"wss://a.example/nostr", "ws://b.onion"}))
	for url, want := range map[string]error{"a.example/nostr": nil, "ws://b.onion/": nil, "ws://b.onion/nostr": nip42.ErrWrongURL} {
		_, err := v.Verify(authForURL(url), challenge, kit.Now)
		require.ErrorIs(t, err, want, url)
	}
}

func TestBadConfiguration(t *testing.T) {
	for _, url := range []string{"", "ftp://a.example", "wss://me:hunter2@a.example", "ws://:7447", "a.example,b.example", "wss://a.example:0"} {
		_, err := nip42.NewVerifier([]string{relayURL, url})
		require.ErrorContains(t, err, "nip42: relay URL 2 of 2", url)
		assert.NotContains(t, err.Error(), "hunter2")
		_, err = nip42.Verify(authForURL(url), challenge, url, kit.Now)
		require.ErrorContains(t, err, "nip42: relay URL", url)
	}
	_, err := nip42.NewVerifier(nil)
	require.ErrorContains(t, err, "no relay URL")
	for _, opt := range []nip42.Option{nip42.WithWindow(time.Second - 1), nip42.WithWindow(-time.Hour), nip42.WithMaxKeys(0)} {
		_, err := nip42.NewVerifier([]string{relayURL}, opt)
		require.ErrorContains(t, err, "nip42: ")
	}
}

func TestWithWindow(t *testing.T) {
	v, evt := newVerifier(nip42.WithWindow(time.Second), nip42.Option{}), authForURL(relayURL)
	_, err := v.Verify(evt, challenge, kit.Now.Add(2*time.Second-1))
	require.NoError(t, err)
	_, err = v.Verify(evt, challenge, kit.Now.Add(2*time.Second))
	require.ErrorIs(t, err, nip42.ErrTooOld)
}

func TestZeroValuesDeny(t *testing.T) {
	for _, v := range []*nip42.Verifier{nil, {}} {
		_, err := v.Verify(authForURL(relayURL), challenge, kit.Now)
		require.Error(t, err)
		for _, session := range []*nip42.Session{v.NewSession(), {}} {
			require.Error(t, authenticate(session, kit.Alice))
			require.Error(t, session.Admit(kit.Alice.Public, time.Time{}, kit.Now))
			assert.Empty(t, session.PubKeysAt(kit.Now))
		}
	}
}

func TestEventHelpers(t *testing.T) {
	for kind, want := range map[int]bool{22240: false, 22241: true, 22242: true, 22243: false} {
		assert.Equal(t, want, nip42.IsAuthEvent(&nostr.Event{Kind: kind}))
	}
	assert.False(t, nip42.IsAuthEvent(nil))
	assert.Regexp(t, "^[0-9a-f]{32}$", nip42.NewChallenge())
	require.NoError(t, nip42.VerifyEvent(kit.Alice.Note()))
	require.ErrorIs(t, nip42.VerifyEvent(tampered(func(e *nostr.Event) { e.ID = kit.Hash("other") })), nip42.ErrBadID)
	require.Error(t, nip42.VerifyEvent(nil))
}

// rootURL finds the host of a wss URL with the default port and a path that may come to nothing.
var rootURL = regexp.MustCompile(`(?si)^(?:wss://|https://)?([^/:?#]+)(:(0*443)?)?((/[^?#]*)?/(\.|%2e){2})?(/(\.|%2e)?)*([?#].*)?$`)

// With no signature, an event that passes every other check fails on that alone.
func FuzzAuthTags(f *testing.F) {
	f.Add(`[["relay","wss://relay.example"],["challenge","`+challenge+`"]]`, kit.Now.Unix())
	f.Add(`[["relay","RELAY.example:443/?a"],[],["relay"],["challenge",""]]`, int64(math.MinInt64))
	v := newVerifier()
	f.Fuzz(func(t *testing.T, encoded string, date int64) {
		evt := nostr.Event{Kind: nip42.Kind, CreatedAt: nostr.Timestamp(date)}
		if json.Unmarshal([]byte(encoded), &evt.Tags) != nil {
			t.Skip()
		}
		_, err := v.Verify(&evt, challenge, kit.Now)
		require.Error(t, err)
		if errors.Is(err, nip42.ErrBadSignature) {
			require.InDelta(t, kit.Now.Unix(), date, 600)
			require.NotNil(t, evt.Tags.FindWithValue("challenge", challenge))
			relays := slices.Collect(evt.Tags.FindAll("relay"))
			require.Len(t, relays, 1)
			parts := rootURL.FindStringSubmatch(relays[0][1])
			require.NotNil(t, parts)
			require.Equal(t, "relay.example", kit.Must(idna.Lookup.ToASCII(kit.Must(url.PathUnescape(parts[1])))))
		}
	})
}

func TestTheChallengeCountsOnlyInItsOwnTag(t *testing.T) {
	evt := nip42.NewEvent(relayURL, "another connection's", kit.Now)
	evt.Tags = append(evt.Tags, nostr.Tag{"t", "ours"}, nostr.Tag{"challenge"})
	_, err := nip42.Verify(kit.Alice.Sign(evt), "ours", relayURL, kit.Now)
	require.ErrorIs(t, err, nip42.ErrWrongChallenge)
}

package nip41_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip41"
	"github.com/nostracl/nostracl/nip42"
)

const relayURL = "wss://relay.example/"

func newVerifier(opts ...nip41.Option) *nip41.Verifier {
	return kit.Must(nip41.NewVerifier([]string{relayURL}, opts...))
}

// authEvent returns Bob's AUTH event, dated some seconds from kit.Now.
func authEvent(offset int64, tags ...nostr.Tag) *nostr.Event {
	evt := kit.Must(nip41.NewEvent(relayURL, kit.Now))
	evt.CreatedAt += nostr.Timestamp(offset)
	evt.Tags = tags
	return kit.Bob.Sign(evt)
}

func verify(v *nip41.Verifier, evt *nostr.Event, now time.Time) error {
	_, err := v.Verify(context.Background(), evt, now)
	return err
}

func TestCanonicalURL(t *testing.T) {
	for typed, want := range map[string]string{
		"wss://relay.example":             relayURL,
		"HTTPS://Relay.Example:443?a=b#c": relayURL,
		"relay.example":                   relayURL,
		"ws://relay.example:80/a?b":       "ws://relay.example/a",
		"ws://relay.example:443/A/":       "ws://relay.example:443/A/",
		"wss://[::1]:80":                  "wss://[::1]:80/",
		"wss://[0:0::A]/a/../%7e//":       "wss://[0:0::a]/a/../%7e//",
		"wss://MÜnchen.example/café!":     "wss://mÜnchen.example/caf%C3%A9%21",
		"wss://0X7F.1":                    "wss://0x7f.1/",
		"wss://\u0301a.example":           "wss://\u0301a.example/",
		"wss://%52elay.example:":          relayURL,
		"wss://relay.example/é%2Fa/":      relayURL + "%C3%A9%2Fa/",
		"wss://relay.example/é%40":        relayURL + "%C3%A9@",
	} {
		assert.Equal(t, want, kit.Must(nip41.CanonicalURL(" "+typed+"\n")))
		assert.Equal(t, nostr.Event{Kind: 22241, CreatedAt: 1_800_000_000, Tags: nostr.Tags{}, Content: want},
			kit.Must(nip41.NewEvent(typed, kit.Now)))
		v := kit.Must(nip41.NewVerifier([]string{typed}))
		require.NoError(t, verify(v, kit.Bob.Sign(nostr.Event{Kind: nip41.Kind, Content: want}), kit.Now), typed)
	}
	_, err := nip41.NewEvent("wss://me@relay.example", kit.Now)
	require.EqualError(t, err, "nip41: relay URL: the URL has user info")
}

func TestURLsMatchAsInNIP42(t *testing.T) {
	for _, relay := range kit.RelayURLs {
		v := kit.Must(nip41.NewVerifier([]string{relay.Configured}))
		for want, urls := range map[error][]string{nil: relay.Same, nip41.ErrWrongURL: relay.Other} {
			for _, url := range urls {
				require.ErrorIs(t, verify(v, kit.Bob.Sign(nostr.Event{Kind: nip41.Kind, Content: url}), kit.Now), want, url)
			}
		}
	}
}

func TestWindowAndKind(t *testing.T) {
	v := newVerifier()
	for offset, want := range map[int64]error{
		-600: nil, 600: nil, -601: nip41.ErrTooOld, 601: nip41.ErrTooNew,
		math.MinInt64: nip41.ErrTooOld, math.MaxInt64 - kit.Now.Unix(): nip41.ErrTooNew,
	} {
		require.ErrorIs(t, verify(v, authEvent(offset), kit.Now), want)
	}
	require.ErrorIs(t, verify(v, nil, kit.Now), nip41.ErrWrongKind)
	require.ErrorIs(t, verify(v, kit.Bob.Sign(nostr.Event{Kind: nip42.Kind, Content: relayURL}), kit.Now), nip41.ErrWrongKind)
	assert.Equal(t, nip41.Login{PubKey: kit.Bob.Public, Signer: kit.Bob.Public}, kit.Must(v.Verify(t.Context(), authEvent(0), kit.Now)))
	assert.True(t, nip41.IsAuthEvent(authEvent(0)))
	assert.False(t, nip41.IsAuthEvent(kit.Bob.Note()))
}

func TestRejectionsCarryTheDraftsPrefixes(t *testing.T) {
	for err, prefix := range map[error]nip42.Prefix{
		nip41.ErrTooOld: "too-old", nip41.ErrWrongURL: "invalid-url", nip41.ErrAlreadyUsed: "already-used",
		nip41.ErrBadSignature: "bad-signature", nip41.ErrBadDelegation: "bad-signature",
		nip41.ErrWrongKind: "invalid", nip41.ErrTooNew: "invalid", nip41.ErrStoreFull: "rate-limited",
	} {
		assert.Equal(t, prefix, nip42.PrefixOf(nip42.Reason(err)))
	}
}

func TestOptions(t *testing.T) {
	restarted := newVerifier(nip41.WithNotBefore(kit.Now), nip41.Option{})
	require.ErrorIs(t, verify(restarted, authEvent(-1), kit.Now), nip41.ErrTooOld)
	require.NoError(t, verify(restarted, authEvent(0), kit.Now))

	brief := newVerifier(nip41.WithWindow(5 * time.Second))
	require.ErrorIs(t, verify(brief, authEvent(-6), kit.Now), nip41.ErrTooOld)
	require.NoError(t, verify(brief, authEvent(-5), kit.Now))

	for _, opt := range []nip41.Option{nip41.WithWindow(0), nip41.WithReplayStore(nil)} {
		_, err := nip41.NewVerifier([]string{relayURL}, opt)
		require.ErrorContains(t, err, "nip41: ")
	}
	_, err := nip41.NewVerifier(nil)
	require.ErrorContains(t, err, "no relay URL")
	for _, zero := range []*nip41.Verifier{nil, {}, newVerifier(nip41.WithReplayStore(&nip41.MemoryStore{}))} {
		require.Error(t, verify(zero, authEvent(0), kit.Now))
	}
}

func TestExactlyOneConcurrentUseOfAnEventSucceeds(t *testing.T) {
	v, evt, lastInstant := newVerifier(), authEvent(0), kit.Now.Add(601*time.Second-1)
	var successes atomic.Int32
	var group sync.WaitGroup
	for range 32 {
		group.Add(1)
		go func() {
			defer group.Done()
			if err := verify(v, evt, lastInstant); err == nil {
				successes.Add(1)
			} else {
				assert.ErrorIs(t, err, nip41.ErrAlreadyUsed)
			}
		}()
	}
	group.Wait()
	assert.EqualValues(t, 1, successes.Load())
	require.ErrorIs(t, verify(v, evt, lastInstant.Add(1)), nip41.ErrTooOld)
}

func TestALaterClockAllowsNoReplay(t *testing.T) {
	v, evt := newVerifier(), authEvent(600)
	require.NoError(t, verify(v, evt, kit.Now))
	lastInstant := kit.Now.Add(1201*time.Second - 1)
	require.ErrorIs(t, verify(v, evt, lastInstant), nip41.ErrAlreadyUsed)
	require.NoError(t, verify(v, authEvent(1300), lastInstant.Add(time.Minute)))
	require.ErrorIs(t, verify(v, evt, lastInstant), nip41.ErrAlreadyUsed)
}

func TestForgeriesNeitherUseUpNorRepeatAnAuthEvent(t *testing.T) {
	v, genuine := newVerifier(), authEvent(0)
	rejectForgeries := func() {
		for _, change := range []func(*nostr.Event){
			func(e *nostr.Event) { e.Sig = authEvent(1).Sig },
			func(e *nostr.Event) { e.Sig = strings.ToUpper(e.Sig) },
			func(e *nostr.Event) { e.ID = strings.ToUpper(e.ID) },
			func(e *nostr.Event) { e.ID += " " },
			func(e *nostr.Event) { e.ID = "" },
			func(e *nostr.Event) { e.ID = kit.Hash("other") },
			func(e *nostr.Event) { e.PubKey += "00"; e.ID = e.GetID() },
			func(e *nostr.Event) { *e = *kit.OtherUser.Sign(*e); e.ID = genuine.ID },
		} {
			forged := *genuine
			change(&forged)
			require.ErrorIs(t, verify(v, &forged, kit.Now), nip41.ErrBadSignature)
		}
	}
	rejectForgeries()
	require.NoError(t, verify(v, genuine, kit.Now))
	rejectForgeries()
}

func TestNonceTellsTwoAuthEventsApart(t *testing.T) {
	v := newVerifier()
	require.NoError(t, verify(v, authEvent(0), kit.Now))
	require.ErrorIs(t, verify(v, authEvent(0), kit.Now), nip41.ErrAlreadyUsed)
	for range 2 {
		require.NoError(t, verify(v, authEvent(0, nip41.NonceTag()), kit.Now))
	}
}

type failingStore struct{ err error }

func (s failingStore) Claim(context.Context, string, time.Time, time.Time) (bool, error) {
	return true, s.err
}

func TestAFailingStoreRejects(t *testing.T) {
	cause := fmt.Errorf("dial 10.0.0.7: %w", nip42.ErrRestricted)
	err := verify(newVerifier(nip41.WithReplayStore(failingStore{cause})), authEvent(0), kit.Now)
	require.ErrorIs(t, err, nip41.ErrStoreFailed)
	assert.Equal(t, cause, errors.Unwrap(err))
	assert.Equal(t, "error: the relay cannot check logins right now", err.Error())
	assert.Equal(t, err.Error(), nip42.Reason(err))

	full := failingStore{fmt.Errorf("shard 7: %w", nip41.ErrStoreFull)}
	assert.Equal(t, nip41.ErrStoreFull, verify(newVerifier(nip41.WithReplayStore(full)), authEvent(0), kit.Now))
}

// CanonicalURL may decode these as net/url does, and RFC 3986 calls that another URL.
var escapedDelimiter = regexp.MustCompile(`(?i)%(2[46BC]|3[ABD]|40)`)

func FuzzRelayURL(f *testing.F) {
	for _, relay := range kit.RelayURLs {
		for _, url := range append(relay.Same, relay.Other...) {
			f.Add(url)
		}
	}
	f.Fuzz(func(t *testing.T, typed string) {
		canonical, err := nip41.CanonicalURL(typed)
		if err != nil || len(canonical) > 2048 {
			return
		}
		require.Equal(t, canonical, kit.Must(nip41.CanonicalURL(canonical)))
		require.Regexp(t, `^wss?://[^/@?#A-Z]+/[^?#]*$`, canonical)
		require.NotRegexp(t, `^(ws://[^/]*:80|wss://[^/]*:443)/`, canonical)

		// With no signature, a matching URL gets as far as that.
		v := kit.Must(nip41.NewVerifier([]string{typed}))
		evt := &nostr.Event{Kind: nip41.Kind, CreatedAt: nostr.Timestamp(kit.Now.Unix()), Content: canonical}
		require.ErrorIs(t, verify(v, evt, kit.Now), nip41.ErrBadSignature)
		if !escapedDelimiter.MatchString(typed) {
			v, evt.Content = kit.Must(nip41.NewVerifier([]string{canonical})), strings.TrimSpace(typed)
			require.ErrorIs(t, verify(v, evt, kit.Now), nip41.ErrBadSignature)
		}
		evt.Content = strings.Replace(canonical, "://", "://x", 1)
		require.ErrorIs(t, verify(v, evt, kit.Now), nip41.ErrWrongURL)
	})
}

//go:build go1.25

package relayconn_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

func TestPublish(t *testing.T) {
	inBubble(t, "succeeds only on an OK that says true", func(t *testing.T) {
		p := attach(t)
		publish, id := p.publish(first), p.hear("EVENT")
		p.accept(second.ID)
		p.eose(id)
		p.closed(id, "error: not a subscription")
		p.say(`["OK",%q,true`, id)
		require.False(t, publish.returned())
		p.say(`["OK",%q,true,"duplicate: have it"]`, id)
		require.NoError(t, publish.result())
		p.hearNothing()

		for _, rest := range []string{``, `,"true"`, `,1,""`, `,null`, `,false`} {
			publish := p.publish(first)
			p.say(`["OK",%q%s]`, p.hear("EVENT"), rest)
			require.EqualError(t, publish.result(), "the relay refused, and gave no reason")
		}
	})
	inBubble(t, "sends nothing that does not verify", func(t *testing.T) {
		p, forged := attach(t), *first
		forged.Content = "other"
		require.ErrorIs(t, p.publish(&forged).result(), nip42.ErrBadID)
		require.ErrorIs(t, p.publish(&nostr.Event{}).result(), nip42.ErrBadSignature)
		p.hearNothing()
	})
	inBubble(t, "of one event at once shares the answer", func(t *testing.T) {
		p := attach(t)
		impatient, one, other := p.publish(first), p.publish(first), p.publish(first)
		impatient.cancel()
		require.ErrorIs(t, impatient.result(), context.Canceled)
		p.accept(p.hear("EVENT"))
		require.NoError(t, errors.Join(one.result(), other.result()))
		p.hearNothing()
	})
	inBubble(t, "that was cancelled is not sent later", func(t *testing.T) {
		p := newPeer(t, 0)
		p.say(challenge)
		p.publish(first)
		queued := p.publish(second)
		queued.cancel()
		require.ErrorIs(t, queued.result(), context.Canceled)
		assert.Equal(t, first.ID, p.hear("EVENT"))
		p.hearNothing()
	})
}

func TestFetch(t *testing.T) {
	inBubble(t, "gives what verifies and matches, once each", func(t *testing.T) {
		p, forged := attach(t), *second
		forged.Sig = first.Sig
		profile := kit.Bob.Sign(nostr.Event{Kind: 0, Tags: nostr.Tags{}})
		fetch, id := p.fetch(notes, nostr.Filter{Authors: []string{kit.Bob.Public}}), p.hear("REQ")
		p.serve(id, first, &forged, first, kit.Alice.Sign(nostr.Event{Kind: 7}), second, profile)
		p.serve("another", last)
		p.say(`["EVENT",%q]`, id)
		p.say(`["EVENT",%q,%s`, id, last)
		p.say(`["EVENT",%q,{"seen_on":[],%s]`, id, last.String()[1:])
		p.accept(id)
		p.say(`["EOSE",%q`, id)
		require.False(t, fetch.returned())
		p.eose(id)
		require.NoError(t, fetch.result())
		assert.Equal(t, []*nostr.Event{first, second, profile, last}, fetch.events)
		assert.Equal(t, id, p.hear("CLOSE"))
	})
	inBubble(t, "fails if the relay hangs up halfway, as does every later call", func(t *testing.T) {
		p := attach(t, signerOf(kit.Bob))
		fetch := p.fetch(notes)
		p.serve(p.hear("REQ"), first)
		p.hangUp()
		for _, c := range []*call{fetch, p.fetch(notes), p.publish(first), p.login(), p.subscribe(notes)} {
			require.ErrorIs(t, c.result(), io.EOF)
		}
		assert.Equal(t, []*nostr.Event{first}, fetch.events)
		p.hearNothing()
	})
	inBubble(t, "that is rejected sends no CLOSE", func(t *testing.T) {
		p := attach(t)
		fetch := p.fetch(notes)
		p.closed(p.hear("REQ"), "rate-limited: slow down")
		require.EqualError(t, fetch.result(), "rate-limited: slow down")
		p.hearNothing()
	})
	inBubble(t, "that is cancelled leaves the Conn of use", func(t *testing.T) {
		p := attach(t)
		fetch, id := p.fetch(notes), p.hear("REQ")
		fetch.cancel()
		require.ErrorIs(t, fetch.result(), context.Canceled)
		assert.Equal(t, id, p.hear("CLOSE"))

		fetch, next := p.fetch(notes), p.hear("REQ")
		p.eose(id)
		require.False(t, fetch.returned())
		p.eose(next)
		require.NoError(t, fetch.result())
	})
	inBubble(t, "rejects what it could not send", func(t *testing.T) {
		p := attach(t)
		require.ErrorContains(t, p.fetch().result(), "at least one filter")
		for _, name := range []string{`"`, `\`, "\n"} {
			require.ErrorContains(t, p.fetch(notes, nostr.Filter{Tags: nostr.TagMap{name: {"x"}}}).result(), "tag name")
		}
		p.hearNothing()
	})
}

func TestSubscribe(t *testing.T) {
	inBubble(t, "keeps every event for a late reader, and ends with the error", func(t *testing.T) {
		p, filter := attach(t), notes.Clone()
		sub, id := p.subscribe(filter), p.hear("REQ")
		p.serve(id, first)
		p.eose(id)
		require.NoError(t, sub.result())
		filter.Kinds[0] = 7
		p.serve(id, second, kit.Alice.Sign(nostr.Event{Kind: 7}))
		wait(time.Hour)
		p.eose(id)
		p.serve(id, last)
		p.say(`["NOTICE","not about this"]`)
		p.hangUp()

		live, err := sub.rest()
		assert.Equal(t, []*nostr.Event{first}, sub.events)
		assert.Equal(t, []*nostr.Event{second, last}, live)
		require.EqualError(t, err, "relayconn: the connection has ended: EOF")
	})
	inBubble(t, "is closed by leaving the loop, in which other calls work", func(t *testing.T) {
		p := attach(t)
		sub, id := p.subscribed(notes)
		loop := p.start(func(ctx context.Context, c *call) {
			for evt := range sub.live {
				c.err = p.Publish(ctx, *evt)
				break
			}
		})
		p.serve(id, first)
		p.accept(p.hear("EVENT"))
		require.NoError(t, loop.result())
		assert.Equal(t, id, p.hear("CLOSE"))
		_, err := sub.rest()
		require.ErrorContains(t, err, "its loop was left")
	})
	inBubble(t, "is closed by its context, though nobody reads", func(t *testing.T) {
		p := attach(t)
		sub, id := p.subscribed(notes)
		sub.cancel()
		assert.Equal(t, id, p.hear("CLOSE"))
		_, err := sub.rest()
		require.ErrorIs(t, err, context.Canceled)
	})
	inBubble(t, "that fails has its error in live too", func(t *testing.T) {
		p := attach(t)
		sub := p.subscribe(notes)
		p.closed(p.hear("REQ"), "restricted: no")
		require.ErrorIs(t, sub.result(), nip42.ErrRestricted)
		_, err := sub.rest()
		require.ErrorIs(t, err, nip42.ErrRestricted)
	})
}

func TestARejectionKeepsTheRelaysReason(t *testing.T) {
	long := strings.Repeat("ż", 5000)
	for _, c := range []struct {
		reason, text string
		prefix       nip42.Prefix
	}{
		{"auth-required: who?", "", nip42.PrefixAuthRequired},
		{"ERROR: auth-required: who?", "", nip42.PrefixAuthRequired},
		{"error:restricted: members", "", nip42.PrefixRestricted},
		{"ERROR: bad req: too many", "", nip42.PrefixError},
		{"error: disk full", "", nip42.PrefixError},
		{"invalid: restricted: is no tag", "", nip42.PrefixInvalid},
		{"replaced:", "", "replaced"},
		{"no", "", nip42.PrefixError},
		{"blocked: \x1b[2J", `"blocked: \x1b[2J"`, nip42.PrefixBlocked},
		{"blocked: " + long, "blocked: " + long[:502] + "…", nip42.PrefixBlocked},
	} {
		inBubble(t, string(c.prefix), func(t *testing.T) {
			p := attach(t)
			publish, fetch := p.publish(first), p.fetch(notes)
			p.reject(p.hear("EVENT"), c.reason)
			p.closed(p.hear("REQ"), c.reason)
			if c.text == "" {
				c.text = c.reason
			}
			for _, err := range []error{publish.result(), fetch.result()} {
				require.EqualError(t, err, c.text)
				assert.Equal(t, c.prefix, nip42.PrefixOf(nip42.Reason(err)))
				assert.Less(t, len(nip42.Reason(err)), 600)
				assert.NotContains(t, nip42.Reason(err), "\x1b")
				assert.Equal(t, c.prefix == nip42.PrefixAuthRequired, errors.Is(err, nip42.ErrAuthRequired))
				assert.Equal(t, c.prefix == nip42.PrefixRestricted, errors.Is(err, nip42.ErrRestricted))
			}
		})
	}
}

func TestTime(t *testing.T) {
	inBubble(t, "a call gives up after 15 s with no work on it, and quotes a notice", func(t *testing.T) {
		p := attach(t)
		p.say(`["NOTICE","welcome"]`)
		early, _ := p.fetch(notes), p.hear("REQ")
		wait(15 * time.Second)
		require.EqualError(t, early.result(), "relayconn: the relay did not answer for 15s: context deadline exceeded")
		p.hear("CLOSE")

		busy, id := p.fetch(notes), p.hear("REQ")
		ignored := []*call{p.fetch(notes), p.subscribe(notes), p.publish(first)}
		wait(14 * time.Second)
		p.say(`["NOTICE","too many subscriptions"]`)
		p.serve(id, first)
		require.False(t, ignored[0].returned())
		wait(time.Second)
		for _, c := range ignored {
			require.ErrorIs(t, c.result(), context.DeadlineExceeded)
			require.ErrorContains(t, c.err, "notice: too many subscriptions")
		}
		wait(13 * time.Second)
		p.eose(id)
		require.NoError(t, busy.result())
	})
	inBubble(t, "the relay may speak first", func(t *testing.T) {
		greets, silent := newPeer(t, 9), newPeer(t, 9)
		for _, p := range []*peer{greets, silent} {
			p.publish(first)
			cancelled := p.fetch(notes)
			cancelled.cancel()
			require.ErrorIs(t, cancelled.result(), context.Canceled)
		}
		wait(249 * time.Millisecond)
		greets.hearNothing()
		greets.say(challenge)
		greets.hear("EVENT")
		silent.hearNothing()
		wait(time.Millisecond)
		silent.hear("EVENT")
		silent.hearNothing()
	})
	inBubble(t, "a write that is stuck ends the Conn", func(t *testing.T) {
		p := newPeer(t, 0, signerOf(kit.Bob))
		p.say(challenge)
		login := p.login()
		wait(15 * time.Second)
		require.ErrorContains(t, login.result(), "the connection has ended")
	})
	inBubble(t, "nothing outlives Attach's context", func(t *testing.T) {
		p := attach(t, person{Signer: signerOf(kit.Bob), delay: time.Hour})
		p.say(challenge)
		sub, _ := p.subscribed(notes)
		calls := []*call{p.login(), p.fetch(notes), p.publish(first)}
		p.detach()
		for _, c := range calls {
			require.ErrorIs(t, c.result(), context.Canceled)
		}
		_, err := sub.rest()
		require.ErrorIs(t, err, context.Canceled)
	})
}

func TestMemoryIsBounded(t *testing.T) {
	padding := strings.Repeat(" ", 1<<20)
	// Past its id, this is no JSON, so that dropping it takes no time.
	junk := func(id string) []byte { return fmt.Appendf(nil, `["EVENT",%q!%s`, id, padding) }
	flood := func(p *peer, id string, mebibytes int) {
		msg := junk(id)
		for range mebibytes {
			p.toConn <- msg
		}
		synctest.Wait()
	}
	inBubble(t, "an answer without end", func(t *testing.T) {
		p := attach(t)
		fetch, id := p.fetch(notes), p.hear("REQ")
		flood(p, id, 63)
		require.False(t, fetch.returned())
		flood(p, id, 1)
		require.ErrorContains(t, fetch.result(), "the stored events take more than 64 MiB")
		p.hear("CLOSE")
	})
	inBubble(t, "a slow reader gets an error and no gap, and holds up no other", func(t *testing.T) {
		p := attach(t)
		slow, slowID := p.subscribed(notes)
		quick, quickID := p.subscribe(notes), p.hear("REQ")
		flood(p, quickID, 63)
		p.eose(quickID)
		reading := p.start(func(_ context.Context, c *call) { c.events, c.err = quick.rest() })
		for _, id := range []string{slowID, quickID} {
			p.serve(id, first)
			for range 2 {
				flood(p, id, 33)
			}
			p.serve(id, second)
		}
		assert.Equal(t, slowID, p.hear("CLOSE"))
		live, err := slow.rest()
		assert.Equal(t, []*nostr.Event{first}, live)
		require.ErrorContains(t, err, "read too slowly")

		quick.cancel()
		require.ErrorIs(t, reading.result(), context.Canceled)
		assert.Equal(t, []*nostr.Event{first, second}, reading.events)
	})
	inBubble(t, "one message", func(t *testing.T) {
		p := attach(t)
		fetch := p.fetch(notes)
		p.toConn <- make([]byte, 64<<20+1)
		require.ErrorContains(t, fetch.result(), "a message of more than 64 MiB")
	})
}

type keyless struct {
	nostr.Signer
	key string
	err error
}

func (k keyless) GetPublicKey(context.Context) (string, error) { return k.key, k.err }

func TestBadArgumentsAreErrors(t *testing.T) {
	attachErr := func(socket relayconn.Socket, url string, signers ...nostr.Signer) error {
		_, err := relayconn.Attach(t.Context(), socket, url, signers...)
		return err
	}
	require.ErrorContains(t, attachErr(nil, relayURL), "the socket is nil")
	require.ErrorContains(t, attachErr(&peer{}, ""), "relay URL")
	require.ErrorContains(t, attachErr(&peer{}, relayURL, signerOf(kit.Bob), nil), "signer 2 of 2: it is nil")
	require.ErrorContains(t, attachErr(&peer{}, relayURL, keyless{}), "the key is empty")
	leaky := errors.New(kit.Bob.Secret)
	err := attachErr(&peer{}, relayURL, keyless{err: leaky})
	require.ErrorIs(t, err, leaky)
	kit.AssertHides(t, kit.Formatted(err), kit.Bob.Secret)

	var zero relayconn.Conn
	_, err = zero.Fetch(t.Context(), notes)
	for _, err := range []error{err, zero.Login(t.Context()), zero.Publish(t.Context(), *first)} {
		require.ErrorContains(t, err, "not made by Attach")
	}
	assert.Empty(t, zero.PubKeys())
}

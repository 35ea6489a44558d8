//go:build go1.25

package relayconn_test

import (
	"context"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
	"github.com/nostracl/nostracl/nip70"
)

const authRequired = "auth-required: who?"

func (p *peer) stillServesPublicEvents() {
	p.t.Helper()
	fetch := p.fetch(notes)
	p.eose(p.hear("REQ"))
	require.NoError(p.t, fetch.result())
	p.hear("CLOSE")
}

func TestLogin(t *testing.T) {
	inBubble(t, "waits for each key, and is not repeated", func(t *testing.T) {
		p := attach(t, signerOf(kit.Bob), signerOf(kit.Carol), signerOf(kit.Bob))
		p.say(challenge)
		login, joined := p.login(), p.login()
		p.accept(p.hear("AUTH"))
		require.False(t, login.returned())
		p.accept(p.hear("AUTH"))
		require.NoError(t, errors.Join(login.result(), joined.result(), p.login().result()))
		assert.Equal(t, []string{kit.Bob.Public, kit.Carol.Public}, p.PubKeys())
		p.hearNothing()
	})
	inBubble(t, "triggers a challenge at once, as strfry needs", func(t *testing.T) {
		p := newPeer(t, 9, signerOf(kit.Bob))
		login := p.login()
		p.eose(p.hear("REQ")) // gift wraps are not guarded, but direct messages are
		p.hear("CLOSE")
		probe := p.hear("REQ")
		p.say(challenge)
		p.closed(probe, "ERROR: "+authRequired)
		p.accept(p.hear("AUTH"))
		require.NoError(t, login.result())
	})
	inBubble(t, "with no challenge is unconfirmed, until a rejection brings one", func(t *testing.T) {
		p := attach(t, signerOf(kit.Alice))
		login := p.login()
		p.hear("REQ")
		wait(2 * time.Second)
		p.say(`["NOTICE","bad filter"]`)
		require.False(t, login.returned())
		wait(time.Second)
		require.ErrorIs(t, login.result(), relayconn.ErrUnconfirmed)
		require.ErrorContains(t, login.err, "no challenge (the relay's last notice: bad filter)")
		p.stillServesPublicEvents()

		publish, id := p.publish(first), p.hear("EVENT")
		p.say(challenge)
		p.reject(id, authRequired)
		p.accept(p.hear("AUTH"))
		p.accept(p.hear("EVENT"))
		require.NoError(t, publish.result())
	})
	inBubble(t, "with no OK is unconfirmed, and a late one counts", func(t *testing.T) {
		p := attach(t, signerOf(kit.Bob))
		p.say(challenge)
		login, id := p.login(), p.hear("AUTH")
		p.reject(first.ID, "invalid: another event")
		p.closed(id, "invalid: no OK")
		wait(3 * time.Second)
		require.ErrorIs(t, login.result(), relayconn.ErrUnconfirmed)
		require.ErrorContains(t, login.err, "no OK")
		assert.Empty(t, p.PubKeys())
		p.accept(id)
		require.NoError(t, p.login().result())
	})
	inBubble(t, "that is rejected gives the reason, and may be tried again", func(t *testing.T) {
		p := attach(t, signerOf(kit.Bob))
		p.say(challenge)
		login := p.login()
		p.reject(p.hear("AUTH"), "invalid: wrong URL")
		require.EqualError(t, login.result(), "relayconn: the login failed: invalid: wrong URL")
		require.ErrorIs(t, login.err, relayconn.ErrLoginFailed)
		assert.Equal(t, "invalid: wrong URL", nip42.Reason(login.err))
		p.accept("")
		p.stillServesPublicEvents()

		for reason, want := range map[string]string{
			authRequired:      authRequired + " (and the login failed: invalid: wrong URL)",
			"restricted: no":  "restricted: no (and the login failed: invalid: wrong URL)",
			"error: not ours": "error: not ours",
		} {
			fetch := p.fetch(notes)
			p.closed(p.hear("REQ"), reason)
			require.EqualError(t, fetch.result(), want)
			assert.Equal(t, reason, nip42.Reason(fetch.err))
		}
		p.authenticate()
	})
	inBubble(t, "fails for one key of three, and says no before it says nothing", func(t *testing.T) {
		p := attach(t, signerOf(kit.Bob), person{Signer: signerOf(kit.Carol), delay: 1}, person{Signer: signerOf(kit.Dave), delay: 2})
		p.say(challenge)
		login := p.login()
		wait(2)
		p.hear("AUTH")
		p.reject(p.hear("AUTH"), "error: already authenticated")
		p.accept(p.hear("AUTH"))
		wait(3 * time.Second)
		require.ErrorIs(t, login.result(), relayconn.ErrLoginFailed)
		assert.Equal(t, []string{kit.Dave.Public}, p.PubKeys())
	})
	inBubble(t, "needs a signer and a context", func(t *testing.T) {
		p := attach(t)
		require.ErrorIs(t, p.login().result(), relayconn.ErrLoginFailed)
		p.hearNothing()

		p = attach(t, signerOf(kit.Bob))
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		require.ErrorIs(t, p.Login(ctx), context.Canceled)
		p.say(challenge)
		p.hearNothing()
	})
}

func TestASignerThatGoesWrongIsAFailedLogin(t *testing.T) {
	declined := errors.New("declined by " + kit.Bob.Secret)
	for name, instead := range map[string]func(*nostr.Event) error{
		"an error":     func(*nostr.Event) error { return declined },
		"another key":  func(evt *nostr.Event) error { return evt.Sign(kit.OtherUser.Secret) },
		"no signature": func(*nostr.Event) error { return nil },
		"another kind": func(evt *nostr.Event) error { evt.Kind = 1; return evt.Sign(kit.Bob.Secret) },
	} {
		inBubble(t, name, func(t *testing.T) {
			p := attach(t, person{Signer: signerOf(kit.Bob), instead: instead})
			p.say(challenge)
			fetch := p.fetch(notes)
			p.closed(p.hear("REQ"), authRequired)
			require.ErrorIs(t, fetch.result(), nip42.ErrAuthRequired)
			for _, err := range []error{fetch.err, p.login().result()} {
				require.ErrorIs(t, err, relayconn.ErrLoginFailed)
				assert.Equal(t, name == "an error", errors.Is(err, declined))
				kit.AssertHides(t, kit.Formatted(err), kit.Bob.Secret)
			}
			p.stillServesPublicEvents()
		})
	}
}

func TestAuthenticatingOnARejection(t *testing.T) {
	inBubble(t, "is never done unasked", func(t *testing.T) {
		p := attach(t, signerOf(kit.Bob))
		p.say(challenge)
		fetch := p.fetch(notes)
		p.say(`["EOSE",%q,["auth"]]`, p.hear("REQ"))
		require.NoError(t, fetch.result())
		p.hear("CLOSE")
		wait(time.Hour)
		p.hearNothing()
	})
	inBubble(t, "is not done for a call that was cancelled", func(t *testing.T) {
		p := attach(t, signerOf(kit.Alice))
		p.say(challenge)
		publish, eventID, fetch, id := p.publish(first), p.hear("EVENT"), p.fetch(notes), p.hear("REQ")
		publish.cancel()
		fetch.cancel()
		p.hear("CLOSE")
		p.reject(eventID, authRequired)
		p.closed(id, authRequired)
		p.hearNothing()
	})
	inBubble(t, "with a slow signer holds up only what waits for it", func(t *testing.T) {
		p := attach(t, person{Signer: signerOf(kit.Alice), delay: time.Minute})
		p.say(challenge)
		fetch, id := p.fetch(notes), p.hear("REQ")
		p.serve(id, first)
		p.closed(id, authRequired)
		p.eose(id) // which is no answer, after a CLOSED
		p.serve(id, first)
		abandoned := p.publish(first)
		p.reject(p.hear("EVENT"), authRequired)
		abandoned.cancel()
		require.ErrorIs(t, abandoned.result(), context.Canceled)
		require.ErrorIs(t, abandoned.err, nip42.ErrAuthRequired)
		p.stillServesPublicEvents()

		wait(time.Minute)
		auth := p.hear("AUTH")
		wait(2 * time.Second) // the relay's time began with the AUTH
		p.hearNothing()
		p.accept(auth)
		wait(14 * time.Second)
		p.serve(p.hear("REQ"), second, first)
		p.eose(id)
		require.NoError(t, fetch.result())
		assert.Equal(t, []*nostr.Event{first, second}, fetch.events)
		p.hear("CLOSE")
		p.hearNothing()
	})
	inBubble(t, "may be taken in silence", func(t *testing.T) {
		p := attach(t, signerOf(kit.Alice))
		p.say(challenge)
		publish := p.publish(first)
		p.reject(p.hear("EVENT"), authRequired)
		p.hear("AUTH")
		wait(3 * time.Second)
		p.accept(p.hear("EVENT"))
		require.NoError(t, publish.result())
	})
	inBubble(t, "is not waited for if the relay changes its mind", func(t *testing.T) {
		p := attach(t, signerOf(kit.Alice))
		publish, id := p.publish(first), p.hear("EVENT")
		p.reject(id, authRequired)
		p.accept(id)
		require.NoError(t, publish.result())
	})
	inBubble(t, "gives the second try a deadline", func(t *testing.T) {
		p := attach(t, signerOf(kit.Alice))
		p.say(challenge)
		publish := p.publish(first)
		p.reject(p.hear("EVENT"), authRequired)
		p.accept(p.hear("AUTH"))
		wait(15 * time.Second)
		require.ErrorIs(t, publish.result(), context.DeadlineExceeded)
		require.NotErrorIs(t, publish.err, nip42.ErrAuthRequired)
	})
	inBubble(t, "leaves the rejection if no challenge comes, or the relay hangs up", func(t *testing.T) {
		p := attach(t, signerOf(kit.Bob))
		fetch := p.fetch(notes)
		wait(2 * time.Second)
		p.closed(p.hear("REQ"), authRequired)
		wait(2 * time.Second)
		require.False(t, fetch.returned())
		wait(time.Second)
		require.EqualError(t, fetch.result(), authRequired)

		fetch = p.fetch(notes)
		p.closed(p.hear("REQ"), authRequired)
		p.hangUp()
		require.ErrorIs(t, fetch.result(), nip42.ErrAuthRequired)
		require.ErrorIs(t, fetch.err, io.EOF)
	})
	inBubble(t, "for someone else's protected event disturbs no other call", func(t *testing.T) {
		p := attach(t, signerOf(kit.Bob))
		p.authenticate()
		sub, id := p.subscribed(notes)
		publish := p.publish(kit.Alice.Note(nip70.Tag()))
		p.reject(p.hear("EVENT"), authRequired)
		require.EqualError(t, publish.result(), authRequired)
		p.serve(id, first)
		p.closed(id, "error: shutting down")
		live, _ := sub.rest()
		assert.Equal(t, []*nostr.Event{first}, live)
	})
}

func TestASessionThatExpires(t *testing.T) {
	authenticated := func(t *testing.T, signer nostr.Signer, filters ...nostr.Filter) (*peer, *call, string) {
		p := attach(t, signer)
		p.authenticate()
		sub, id := p.subscribed(filters...)
		wait(time.Hour)
		return p, sub, id
	}
	inBubble(t, "is renewed for a subscription, which misses nothing", func(t *testing.T) {
		p, sub, id := authenticated(t, signerOf(kit.Bob), notes)
		p.closed(id, authRequired)
		p.accept(p.hear("AUTH"))
		p.serve(p.hear("REQ"), first)
		p.eose(id)
		wait(time.Hour)
		p.serve(id, second)
		sub.cancel()
		live, err := sub.rest()
		assert.Equal(t, []*nostr.Event{first, second}, live)
		require.ErrorIs(t, err, context.Canceled)
	})
	inBubble(t, "ends a subscription whose second answer does not come", func(t *testing.T) {
		p, sub, id := authenticated(t, signerOf(kit.Bob), notes)
		p.closed(id, authRequired)
		p.accept(p.hear("AUTH"))
		_, err := sub.rest()
		require.ErrorIs(t, err, context.DeadlineExceeded)
	})
	for _, limited := range []nostr.Filter{{Limit: 1}, {LimitZero: true}} {
		inBubble(t, "ends a subscription with a limit, which could have a gap", func(t *testing.T) {
			p, sub, id := authenticated(t, signerOf(kit.Bob), notes, limited)
			p.closed(id, authRequired)
			p.hearNothing()
			_, err := sub.rest()
			require.ErrorIs(t, err, nip42.ErrAuthRequired)
		})
	}
	inBubble(t, "and is not renewed fails Login", func(t *testing.T) {
		p, _, id := authenticated(t, signerOf(kit.Bob), notes)
		p.closed(id, authRequired)
		p.reject(p.hear("AUTH"), "blocked: banned")
		login := p.login()
		p.reject(p.hear("AUTH"), "blocked: banned")
		require.ErrorIs(t, login.result(), relayconn.ErrLoginFailed)
	})
	inBubble(t, "is no success if the relay hangs up after a hint", func(t *testing.T) {
		p, _, _ := authenticated(t, signerOf(kit.Bob), notes)
		fetch := p.fetch(notes)
		p.say(`["EOSE",%q,["auth"]]`, p.hear("REQ"))
		p.hangUp()
		require.ErrorIs(t, fetch.result(), io.EOF)
	})
	inBubble(t, "is renewed on a hint, whose EOSE does not count", func(t *testing.T) {
		p, _, _ := authenticated(t, signerOf(kit.Bob), notes)
		fetch, id := p.fetch(notes), p.hear("REQ")
		p.say(`["EOSE",%q,["auth"]]`, id)
		p.accept(p.hear("AUTH"))
		p.serve(p.hear("REQ"), first)
		require.False(t, fetch.returned())
		p.eose(id)
		require.NoError(t, fetch.result())
		assert.Equal(t, []*nostr.Event{first}, fetch.events)
	})
}

func TestTheExampleClientGoesOnAfterAFailedLogin(t *testing.T) {
	url, stop := startRelay()
	defer stop()
	// The relay rejects an AUTH event that names another path.
	events, err := publishAndFetch(t.Context(), url+"/other", signerOf(kit.Alice), *first, notes)
	require.NoError(t, err)
	assert.Equal(t, []*nostr.Event{first}, events)
}

//go:build go1.25

package relayconn_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
	"github.com/nostracl/nostracl/nip70"
)

const alreadyAuthenticated = "error: already authenticated"

// A bunker is a remote signer whose requests stay open until the test answers them.
type bunker struct {
	nostr.Signer
	mu       sync.Mutex
	requests []signRequest
}

type signRequest struct {
	ctx       context.Context
	createdAt nostr.Timestamp
	answer    chan error
}

func (b *bunker) SignEvent(ctx context.Context, evt *nostr.Event) error {
	request := signRequest{ctx, evt.CreatedAt, make(chan error, 1)}
	b.mu.Lock()
	b.requests = append(b.requests, request)
	b.mu.Unlock()
	select {
	case err := <-request.answer:
		return errors.Join(err, b.Signer.SignEvent(ctx, evt))
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (b *bunker) request(i int) signRequest {
	synctest.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.requests[i]
}

// open tells of each request so far whether it has not been cancelled.
func (b *bunker) open() (open []bool) {
	synctest.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, request := range b.requests {
		open = append(open, request.ctx.Err() == nil)
	}
	return open
}

func attachBunker(t *testing.T, others ...nostr.Signer) (*peer, *bunker) {
	b := &bunker{Signer: signerOf(kit.Alice)}
	p := attach(t, append(others, b)...)
	p.say(challenge)
	return p, b
}

func TestASecondLogin(t *testing.T) {
	renewing := func(t *testing.T) (p *peer, login *call, id string) {
		p = attach(t, signerOf(kit.Bob))
		p.authenticate()
		wait(time.Minute - 1)
		require.NoError(t, p.login().result())
		wait(1)
		p.hearNothing()
		login = p.login()
		require.False(t, login.returned())
		return p, login, p.hear("AUTH")
	}
	inBubble(t, "signs again after a minute", func(t *testing.T) {
		p, login, id := renewing(t)
		p.accept(id)
		require.NoError(t, errors.Join(login.result(), p.login().result()))
		p.hearNothing()
	})
	inBubble(t, "that is rejected fails, and is repeated only by Login", func(t *testing.T) {
		p, login, id := renewing(t)
		p.reject(id, "error: try later")
		require.ErrorIs(t, login.result(), relayconn.ErrLoginFailed)
		wait(time.Hour)
		p.say(`["AUTH","another"]`)
		p.hearNothing()
		p.authenticate()
	})
	inBubble(t, "that gets no OK is unconfirmed", func(t *testing.T) {
		p, login, _ := renewing(t)
		wait(3 * time.Second)
		require.ErrorIs(t, login.result(), relayconn.ErrUnconfirmed)
		p.authenticate()
	})
	inBubble(t, "succeeds at strfry, and is the last", func(t *testing.T) {
		p, login, id := renewing(t)
		p.reject(id, alreadyAuthenticated)
		wait(time.Hour)
		require.NoError(t, errors.Join(login.result(), p.login().result()))
		p.hearNothing()
	})
	inBubble(t, "at strfry signs again once an AUTH has failed", func(t *testing.T) {
		p, _, id := renewing(t)
		p.reject(id, alreadyAuthenticated)
		wait(time.Minute)
		p.fetch(notes)
		p.closed(p.hear("REQ"), authRequired)
		p.reject(p.hear("AUTH"), "error: try later")
		p.authenticate()
	})
	inBubble(t, "asks a signer that has failed, as nothing else does", func(t *testing.T) {
		p, b := attachBunker(t)
		p.login()
		b.request(0).answer <- nil
		p.accept(p.hear("AUTH"))
		wait(time.Hour)
		login := p.login()
		b.request(1).answer <- errors.New("offline")
		require.ErrorIs(t, login.result(), relayconn.ErrLoginFailed)

		wait(time.Hour)
		fetch := p.fetch(notes)
		p.closed(p.hear("REQ"), authRequired)
		require.ErrorIs(t, fetch.result(), nip42.ErrAuthRequired)
		require.Len(t, b.open(), 2)

		login = p.login()
		b.request(2).answer <- nil
		p.accept(p.hear("AUTH"))
		require.NoError(t, login.result())
	})
	inBubble(t, "that joins the first tries a failed key again", func(t *testing.T) {
		p, b := attachBunker(t, signerOf(kit.Bob))
		login := p.login()
		p.reject(p.hear("AUTH"), "error: try later")
		joined := p.login()
		p.accept(p.hear("AUTH"))
		b.request(0).answer <- nil
		p.accept(p.hear("AUTH"))
		require.NoError(t, errors.Join(login.result(), joined.result()))
	})
}

func TestASilentSigner(t *testing.T) {
	for name, answered := range map[string]int{"first": 0, "latest": 3} {
		inBubble(t, "is asked at doubling intervals, and may answer the "+name, func(t *testing.T) {
			p, b := attachBunker(t)
			login := p.login()
			for i, interval := range []time.Duration{time.Minute, 2 * time.Minute, 4 * time.Minute} {
				wait(interval - 1)
				require.Len(t, b.open(), i+1)
				wait(1)
				assert.Equal(t, nostr.Now(), b.request(i+1).createdAt)
			}
			assert.Equal(t, []bool{true, false, false, true}, b.open())
			b.request(answered).answer <- nil
			p.accept(p.hear("AUTH"))
			require.NoError(t, login.result())
			wait(time.Hour)
			assert.Equal(t, make([]bool, 4), b.open())
			p.hearNothing()
		})
	}
	inBubble(t, "is asked again only while a call waits", func(t *testing.T) {
		p, b := attachBunker(t)
		sub, _ := p.subscribed(notes)
		login := p.login()
		wait(time.Minute)
		login.cancel()
		wait(time.Hour)
		assert.Equal(t, []bool{true, true}, b.open())

		publish := p.publish(kit.Alice.Note(nip70.Tag()))
		p.reject(p.hear("EVENT"), authRequired)
		require.Len(t, b.open(), 3)
		wait(2 * time.Minute)
		b.request(3).answer <- nil
		p.accept(p.hear("AUTH"))
		p.accept(p.hear("EVENT"))
		require.NoError(t, publish.result())
		sub.cancel()
	})
	inBubble(t, "is asked again for a subscription whose EOSE is held back", func(t *testing.T) {
		p, b := attachBunker(t)
		p.login().cancel()
		fetch, id := p.fetch(notes), p.hear("REQ")
		p.say(`["EOSE",%q,["auth"]]`, id)
		wait(time.Minute)
		b.request(1).answer <- nil
		p.accept(p.hear("AUTH"))
		p.eose(p.hear("REQ"))
		require.NoError(t, fetch.result())
	})
	inBubble(t, "is waited for if its key may yet help a request that names another", func(t *testing.T) {
		p, b := attachBunker(t, signerOf(kit.Bob))
		p.login()
		p.reject(p.hear("AUTH"), "blocked: no")
		publish := p.publish(kit.Bob.Note())
		p.reject(p.hear("EVENT"), authRequired)
		p.hearNothing()
		require.False(t, publish.returned())
		b.request(0).answer <- nil
		p.accept(p.hear("AUTH"))
		p.accept(p.hear("EVENT"))
		require.NoError(t, publish.result())
	})
	inBubble(t, "may approve after the call has ended", func(t *testing.T) {
		p, b := attachBunker(t)
		p.login().cancel()
		wait(time.Hour)
		b.request(0).answer <- nil
		p.accept(p.hear("AUTH"))
		require.NoError(t, p.login().result())
	})
	inBubble(t, "holds up no request of another key", func(t *testing.T) {
		for _, relayAnswers := range []bool{true, false} {
			p, b := attachBunker(t, signerOf(kit.Bob))
			login, auth := p.login(), p.hear("AUTH")
			own := p.publish(kit.Alice.Note(nip70.Tag()))
			p.reject(p.hear("EVENT"), authRequired)
			others := p.publish(kit.Bob.Note(nip70.Tag()))
			p.reject(p.hear("EVENT"), authRequired)
			if relayAnswers {
				p.accept(auth)
			} else {
				wait(3 * time.Second)
			}
			p.accept(p.hear("EVENT"))
			require.NoError(t, others.result())

			wait(30 * time.Second)
			p.hearNothing()
			require.False(t, login.returned())
			b.request(0).answer <- nil
			p.accept(p.hear("AUTH"))
			p.accept(p.hear("EVENT"))
			require.NoError(t, own.result())
		}
	})
}

//go:build go1.25

package relayconn_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

const histories = 150

// A history is a relay that says anything in any order, and a record of what it said.
type history struct {
	*peer
	random     *rand.Rand
	keys       []string
	hungUp     bool
	frozen     atomic.Bool          // it answers nothing, not even a ping
	acceptedAt map[string]time.Time // of each key's last AUTH; its session may expire a minute later

	calls   []*call
	claims  map[*call]func() bool // what must be so if the call returns nil
	subs    []string              // every id of a REQ
	events  []string              // every id of an EVENT or an AUTH
	subOf   map[string]string     // by the filter's search text, which names the call
	authors map[string]string     // of each AUTH
	open    map[string]bool       // asked for, and not closed by either side
	served  map[string]bool       // had an EOSE while open
	taken   map[string]int        // how many OKs said true, by an event's id
}

func (h *history) pong(ctx context.Context) error {
	if h.frozen.Load() {
		return noPong(ctx)
	}
	return nil
}

// A lossySigner never answers one of its requests.
type lossySigner struct {
	nostr.Signer
	lost  int32 // counted from 1
	asked atomic.Int32
}

func (s *lossySigner) SignEvent(ctx context.Context, evt *nostr.Event) error {
	if s.asked.Add(1) == s.lost {
		<-ctx.Done()
		return ctx.Err()
	}
	return s.Signer.SignEvent(ctx, evt)
}

func pick[T any](h *history, choices ...T) T { return choices[h.random.IntN(len(choices))] }

// The bubble fails if a goroutine is left, and the clock cannot hide a hang.
func TestAnyOrderOfMessagesSignersAndCancellations(t *testing.T) {
	signers := []nostr.Signer{signerOf(kit.Alice), signerOf(kit.Bob)}
	successes := 0
	for seed := range uint64(histories) {
		inBubble(t, fmt.Sprint("seed ", seed), func(t *testing.T) {
			h := &history{
				random: rand.New(rand.NewPCG(seed, 0)), claims: map[*call]func() bool{}, subs: []string{""}, events: []string{""},
				subOf: map[string]string{}, authors: map[string]string{}, open: map[string]bool{}, served: map[string]bool{}, taken: map[string]int{},
				acceptedAt: map[string]time.Time{},
			}
			var people []nostr.Signer
			for _, signer := range signers[:pick(h, 0, 1, 1, 2)] {
				instead := pick(h, nil, nil, nil, func(*nostr.Event) error { return errors.New("no") })
				lossy := &lossySigner{Signer: person{signer, pick(h, 0, 0, 4*time.Second, time.Minute), instead}, lost: pick[int32](h, 0, 0, 1, 2, 4)}
				people = append(people, lossy)
				h.keys = append(h.keys, kit.Must(signer.GetPublicKey(t.Context())))
			}
			h.peer = newWrappedPeer(t, 1000, func(p *peer) relayconn.Socket { return &pingSocket{peer: p, answer: h.pong} }, people...)
			for range 60 {
				pick(h, h.begin, h.answer, h.answer, h.answer, h.disturb)()
				successes += h.check()
			}
			wait(10 * time.Minute)
			successes += h.check()
			require.Empty(t, h.claims, "a call hangs")
			require.Equal(t, h.hungUp, h.Err() != nil, "the Conn must end if the relay is gone, and only then")

			for _, c := range h.calls {
				c.cancel()
			}
			h.check()
			for _, id := range h.subOf {
				assert.True(t, h.hungUp || !h.open[id], "subscription %s is left open", id)
			}
		})
	}
	assert.Greater(t, successes, histories, "too few calls succeed to tell anything")
}

func (h *history) begin() {
	var c *call
	var claim func() bool
	switch name := strconv.Itoa(len(h.calls)); h.random.IntN(6) {
	case 0:
		expiry := time.Now().Add(-time.Minute)
		c = h.login()
		claim = func() bool {
			return h.keys != nil && !slices.ContainsFunc(h.keys, func(key string) bool { return !h.acceptedAt[key].After(expiry) })
		}
	case 1, 2:
		evt := pick(h, first, second)
		before := h.taken[evt.ID]
		c, claim = h.publish(evt), func() bool { return h.taken[evt.ID] > before }
	default:
		c = pick(h, h.fetch, h.subscribe)(nostr.Filter{IDs: []string{first.ID}, Search: name})
		claim = func() bool {
			return h.served[h.subOf[name]] && (c.events == nil || assert.ObjectsAreEqual([]*nostr.Event{first}, c.events))
		}
	}
	h.calls, h.claims[c] = append(h.calls, c), claim
}

func (h *history) answer() {
	if h.hungUp {
		return
	}
	recent := func(ids []string) string { return pick(h, ids[max(0, len(ids)-3):]...) }
	sub, evt := recent(h.subs), recent(h.events)
	if h.random.IntN(10) == 0 {
		sub, evt = evt, sub
	}
	reason := pick(h, authRequired, authRequired, "ERROR: "+authRequired, "restricted: no", "blocked: no", "")
	switch h.random.IntN(9) {
	case 0:
		h.say(`["AUTH","%d"]`, h.random.IntN(2))
	case 1, 2:
		h.taken[evt]++
		h.acceptedAt[h.authors[evt]] = time.Now()
		h.accept(evt)
	case 3:
		h.reject(evt, reason)
	case 4, 5:
		h.served[sub] = h.served[sub] || h.open[sub]
		h.say(`["EOSE",%q%s]`, sub, pick(h, "", `,["auth"]`))
	case 6:
		h.open[sub] = false
		h.closed(sub, reason)
	case 7:
		h.serve(sub, pick(h, first, second))
	default:
		h.say("%s", pick(h, `["NOTICE","hm"]`, ``, `[]`, `["OK"]`, `["EOSE",1]`, `["EVENT"]`, `["AUTH",null]`, `["CLOSED"`))
	}
}

func (h *history) disturb() {
	switch n := h.random.IntN(40); {
	case n == 0 && !h.hungUp:
		h.hungUp = true
		pick(h, h.detach, h.hangUp)()
	case n == 1 && !h.hungUp:
		h.hungUp = true
		h.frozen.Store(true)
	case n < 12 && h.calls != nil:
		pick(h, h.calls[max(0, len(h.calls)-3):]...).cancel()
	default:
		wait(pick(h, time.Second, time.Second, 3*time.Second, 14*time.Second, time.Minute))
	}
}

// check takes in what the Conn has sent, and judges the calls that have returned.
func (h *history) check() (successes int) {
	for synctest.Wait(); len(h.fromConn) > 0; {
		msg := <-h.fromConn
		switch m, id := wire.Split(msg), subjectOf(msg); m.Label() {
		case "REQ":
			var filter nostr.Filter
			require.NoError(h.t, filter.UnmarshalJSON(m[2]))
			h.subs, h.open[id] = append(h.subs, id), true
			if filter.Search != "" {
				h.subOf[filter.Search] = id
			}
		case "CLOSE":
			h.open[id] = false
		case "AUTH":
			evt, _ := m.Event(1)
			h.events, h.authors[id] = append(h.events, id), evt.PubKey
		default:
			h.events = append(h.events, id)
		}
	}
	for c, claim := range h.claims {
		if !c.returned() {
			continue
		}
		delete(h.claims, c)
		if c.err == nil {
			require.True(h.t, claim(), "call %d reports a false success", slices.Index(h.calls, c))
			successes++
		}
		if c.live != nil {
			go func() {
				live, err := c.rest()
				assert.Error(h.t, err)
				assert.NotContains(h.t, live, second)
			}()
		}
	}
	return successes
}

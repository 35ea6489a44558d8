//go:build go1.25

package relayconn_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
)

const histories = 150

// A history is a relay that says anything in any order, and a record of what it said.
type history struct {
	*peer
	random *rand.Rand
	keys   []string
	hungUp bool

	calls   []*call
	claims  map[*call]func() bool // what must be so if the call returns nil
	subs    []string              // every id of a REQ
	events  []string              // every id of an EVENT or an AUTH
	subOf   map[string]string     // by the filter's search text, which names the call
	authors map[string]string     // of each AUTH
	open    map[string]bool       // asked for, and not closed by either side
	served  map[string]bool       // had an EOSE while open
	taken   map[string]int        // how many OKs said true, by an event's id or an AUTH's key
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
			}
			var people []nostr.Signer
			for _, signer := range signers[:pick(h, 0, 1, 1, 2)] {
				instead := pick(h, nil, nil, nil, func(*nostr.Event) error { return errors.New("no") })
				people = append(people, person{signer, pick(h, 0, 0, 4*time.Second, time.Minute), instead})
				h.keys = append(h.keys, kit.Must(signer.GetPublicKey(t.Context())))
			}
			h.peer = newPeer(t, 1000, people...)
			for range 60 {
				pick(h, h.begin, h.answer, h.answer, h.answer, h.disturb)()
				successes += h.check()
			}
			wait(10 * time.Minute)
			successes += h.check()
			require.Empty(t, h.claims, "a call hangs")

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
		c = h.login()
		claim = func() bool {
			return h.keys != nil && !slices.ContainsFunc(h.keys, func(key string) bool { return h.taken[key] == 0 })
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
		h.taken[h.authors[evt]]++
		h.accept(evt)
	case 3:
		h.refuse(evt, reason)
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
			if h.subs, h.open[id] = append(h.subs, id), true; filter.Search != "" {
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
		if delete(h.claims, c); c.err == nil {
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

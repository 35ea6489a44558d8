package main

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/nbd-wtf/go-nostr"
)

// publishWatched publishes a secret while the roles are subscribed with every shape,
// and counts before and after.
func (t *trial) publishWatched(s *secret, roles []role) *secret {
	attempts := t.attempts(roles)
	s.live, s.counted = map[attempt]subscription{}, map[attempt]observation{}
	for _, a := range attempts {
		s.live[a] = t.watch(a, s.target)
	}
	before, after := map[attempt]tally{}, map[attempt]tally{}
	for _, a := range attempts {
		if !a.shape.narrow {
			before[a] = t.tally(a, s.target)
		}
	}

	t.publishSecret(s)
	if s.rejected == nil {
		for _, a := range attempts {
			after[a] = t.tally(a, s.target)
			if a.shape.narrow && after[a].count > 0 { // counts may be rough, or ignore a part of the filter
				before[a] = t.tally(a, s.decoy())
			}
		}
		last := t.flush(s.topic, s.live)
		for _, a := range attempts {
			s.counted[a] = s.judgeCount(a, before[a], after[a], last)
		}
	}
	for a, sub := range s.live {
		s.live[a] = sub.end()
	}
	return s
}

// attempts returns each of the roles that there can be, with each shape.
func (t *trial) attempts(roles []role) (attempts []attempt) {
	for _, who := range roles {
		for _, sh := range allShapes {
			if t.canBe(who) == nil {
				attempts = append(attempts, attempt{who, sh})
			}
		}
	}
	return attempts
}

// watch subscribes to new events alone.
func (t *trial) watch(a attempt, x target) (sub subscription) {
	f := a.shape.filter(x)
	f.LimitZero = true
	sub.err = t.ask("REQ", a, func(s *socket) error {
		sub = s.subscribe(f)
		return sub.err
	})
	return sub
}

// stragglers is how long a live event may trail one that was published after it.
const stragglers = 100 * time.Millisecond

// flush publishes a last public note on a topic, and reads until it has come to each
// role that watches the topic, and so all that was published before it.
func (t *trial) flush(topic string, live map[attempt]subscription) (last *nostr.Event) {
	last = signed(t.author, nostr.KindTextNote, nostr.Tag{"t", topic})
	rejected := t.as(asPublisher).publish(last)
	for a, sub := range live {
		if a.shape != withTopic || sub.err != nil {
			continue
		}
		wait := t.patience
		if rejected != nil || t.deaf[a.who] {
			wait = briefly
		}
		sub.awaitEvent(last, wait)
		t.deaf[a.who] = rejected == nil && !sub.got(last)
	}
	time.Sleep(stragglers)
	for _, s := range t.sockets {
		s.drain()
	}
	return last
}

// A tally is the answer to a COUNT.
type tally struct {
	count int64
	proof proof
	err   error
}

func (t *trial) tally(a attempt, x target) (n tally) {
	if t.skip.has(counts) {
		return n
	}
	n.err = t.ask("COUNT", a, func(s *socket) (err error) {
		n.count, err = s.count(a.shape.filter(x))
		n.proof = s.last
		return err
	})
	return n
}

var errBusy = errors.New("other events raised the count meanwhile")

// judgeCount asks whether the secret raised a count. On a relay in use, other events
// do too, and the subscription with the same filter has seen at least those.
func (s *secret) judgeCount(a attempt, without, with tally, last *nostr.Event) observation {
	if keptOut(without.err) {
		without.err = nil // nothing was counted
	}
	if err := cmp.Or(with.err, without.err); err != nil {
		return observation{err: err}
	}
	rise, others, enough := with.count-without.count, 0, 1
	if !a.shape.narrow {
		others = s.live[a].others(append(slices.Clone(s.events), last))
	}
	if !a.shape.narrow && without.count > 0 { // one stray event that it did not see must not do
		f := a.shape.filter(s.target)
		enough = len(slices.DeleteFunc(slices.Clone(s.events), func(evt *nostr.Event) bool { return !f.Matches(evt) }))
	}
	switch {
	case rise >= int64(enough+others):
		return observation{cause: countUnchecked, proof: with.proof.remarking("Without those events, the count is %d.", without.count)}
	case rise >= int64(enough):
		return observation{err: errBusy}
	}
	return observation{}
}

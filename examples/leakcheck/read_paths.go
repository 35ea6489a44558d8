package main

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"
)

// An attempt is who asks, and with which shape of filter.
type attempt struct {
	who   role
	shape *shape
}

// An observation is what an attempt learnt of a secret, or else how it was rejected.
type observation struct {
	cause *cause // nil if it learnt nothing
	proof proof
	err   error
}

// A readPath is one way to learn of an event from a relay.
type readPath struct {
	name   string
	group  group // "" if it cannot be skipped alone
	shapes []*shape
	try    func(*trial, attempt, *secret) observation
}

var readPaths = []readPath{
	{"by id", "", []*shape{withIDs}, (*trial).tryID},
	{"by filter", "", kindShapes, (*trial).tryQuery},
	{"with no kinds", "", kindlessShapes, (*trial).tryQuery},
	{"by search", "", []*shape{withSearch}, (*trial).tryQuery},
	{"live", "", allShapes, (*trial).tryLive},
	{"by COUNT", counts, allShapes, (*trial).tryCount},
	{"by negentropy", negentropy, allShapes, (*trial).trySync},
	{"by a page behind it", pages, pageShapes, (*trial).tryPage},
}

// A question is a sort of request that a relay may leave unanswered.
type question struct {
	label string
	attempt
}

// ask runs a request on a role's connection, unless one like it got no answer
// before: so a silence costs one wait, and not one for each check.
func (t *trial) ask(label string, a attempt, request func(*socket) error) error {
	if err := cmp.Or(t.silent[question{label, a}], t.silent[question{label, attempt{asReader, a.shape}}]); err != nil {
		return err
	}
	err := request(t.as(a.who))
	if errors.Is(err, errNoAnswer) || errors.Is(err, errHungUp) {
		t.silent[question{label, a}] = err
	}
	return err
}

// survey finds the filters on which the relay hangs up, while that costs no live
// subscription.
func (t *trial) survey() {
	x := target{kinds: []int{t.public.Kind}, authors: []string{t.public.PubKey}, recipient: t.reader.Public(), date: t.public.CreatedAt}.decoy()
	for _, a := range t.attempts(everyone) {
		if a.who == asReader || t.authErr != nil {
			t.watch(a, x).end()
			t.tally(a, x)
		}
	}
}

func (s *secret) cameOn(sub subscription, c *cause) observation {
	if i := slices.IndexFunc(s.events, func(evt *nostr.Event) bool { return sub.got(evt) }); i >= 0 {
		return observation{cause: c, proof: sub.proofOf(s.events[i])}
	}
	return observation{proof: sub.proof, err: sub.err}
}

func (t *trial) query(a attempt, f nostr.Filter) (sub subscription) {
	sub.err = t.ask("REQ", a, func(s *socket) error {
		sub = s.query(f)
		return sub.err
	})
	return sub
}

// newest is the limit of a filter that may match much. With none, some relays start
// from their oldest events.
const newest = 100

func (t *trial) tryQuery(a attempt, s *secret) observation {
	f := a.shape.filter(s.target)
	if !a.shape.narrow {
		f.Limit = newest
	}
	return s.cameOn(t.query(a, f), storedUnchecked)
}

func (t *trial) tryID(a attempt, s *secret) observation {
	seen := t.tryQuery(a, s)
	if seen.cause != nil || seen.err != nil && !keptOut(seen.err) {
		return seen
	}
	switch none := t.query(a, byID(unique())); {
	case none.err != nil && !keptOut(none.err):
		return observation{err: none.err}
	case (none.err == nil) != (seen.err == nil):
		return observation{cause: idAnswerDiffers, proof: seen.proof.remarking("An id that no event has gets %s", none.proof.reply)}
	}
	return seen
}

func (*trial) tryLive(a attempt, s *secret) observation { return s.cameOn(s.live[a], liveUnchecked) }

func (*trial) tryCount(a attempt, s *secret) observation { return s.counted[a] }

func (t *trial) trySync(a attempt, s *secret) observation {
	var answer string
	var shown proof
	err := t.ask("NEG-OPEN", a, func(socket *socket) (err error) {
		answer, err = socket.sync(a.shape.filter(s.target), s.date)
		shown = socket.last
		return err
	})
	if i := slices.IndexFunc(s.ids, func(id string) bool { return strings.Contains(answer, id) }); i >= 0 {
		return observation{cause: syncUnchecked, proof: shown.remarking("That holds the id %s", cutValues(s.ids[i]))}
	}
	return observation{err: err}
}

// tryPage asks for one event where the newest are hidden, and an older one is not.
func (t *trial) tryPage(a attempt, s *secret) observation {
	if t.nothingBehind != nil {
		return observation{err: t.nothingBehind}
	}
	both := s.target
	both.ids = slices.Concat(s.ids, []string{t.behind.ID})
	both.kinds = slices.Compact([]int{s.kind, t.behind.Kind})
	both.authors = slices.Compact(slices.Concat(s.authors, []string{t.behind.PubKey}))
	f := a.shape.filter(both)
	f.Since, f.Until, f.Limit = nil, &s.date, 1
	page := t.query(a, f)
	if seen := s.cameOn(page, storedUnchecked); seen.cause != nil || page.others(nil) > 0 || page.err != nil && !keptOut(page.err) {
		return seen
	}
	f.Limit = newest
	longer := t.query(a, f)
	if longer.others(s.events) > 0 {
		return observation{cause: limitBeforeCheck, proof: page.proof.remarking("No event came, though one does with a limit of %d.", newest)}
	}
	return observation{err: longer.err}
}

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

// A finding is what an attempt learnt of a secret, or else how it was refused.
type finding struct {
	learnt string
	err    error
}

// A way is one way out of a relay.
type way struct {
	name   string
	group  group // "" if it cannot be skipped alone
	shapes []*shape
	try    func(*trial, attempt, *secret) finding
	fix    fix // its rule ends where the secret's readers go
}

const (
	theEvent = "got the event"
	useQuery = "gate.Query"
)

var ways = []way{
	{"by id", "", []*shape{withIDs}, (*trial).tryID,
		fix{"answer as if no such event existed, unless the connection has logged in as ", useQuery}},
	{"by filter", "", kindShapes, (*trial).tryQuery,
		fix{"leave it out of a REQ's answer unless the connection has logged in as ", useQuery}},
	{"with no kinds", "", kindlessShapes, (*trial).tryQuery,
		fix{"check each event that a REQ finds, and not only its filter, for a login as ", useQuery}},
	{"by search", "", []*shape{withSearch}, (*trial).tryQuery,
		fix{"leave it out of a search's results unless the connection has logged in as ", useQuery + ", on the search store too"}},
	{"live", "", allShapes, (*trial).tryLive,
		fix{"send a new event only to subscribers who have logged in as ", "gate.Audience.Allows; on khatru, PreventBroadcast"}},
	{"by COUNT", counts, allShapes, (*trial).tryCount,
		fix{"leave it out of every COUNT unless the connection has logged in as ", "gate.Count; on khatru, CountEvents"}},
	{"by negentropy", negentropy, allShapes, (*trial).trySync,
		fix{"leave it out of every NEG-OPEN's set unless the connection has logged in as ", "gate.CheckRead"}},
	{"by a page behind it", pages, pageShapes, (*trial).tryPage,
		fix{"drop it before the limit is applied, unless the connection has logged in as ", useQuery}},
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
	for _, a := range t.attempts() {
		if a.who == asReader || t.noLogin != nil {
			t.watch(a, x).end()
			t.tally(a, x)
		}
	}
}

func (s *secret) cameOn(sub subscription) finding {
	if sub.got(s.events...) {
		return finding{learnt: theEvent}
	}
	return finding{err: sub.err}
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

func (t *trial) tryQuery(a attempt, s *secret) finding {
	f := a.shape.filter(s.target)
	if !a.shape.narrow {
		f.Limit = newest
	}
	return s.cameOn(t.query(a, f))
}

func (t *trial) tryID(a attempt, s *secret) finding {
	found := t.tryQuery(a, s)
	if found.learnt != "" || found.err != nil && !keptOut(found.err) {
		return found
	}
	switch none := t.query(a, byID(unique())).err; {
	case none != nil && !keptOut(none):
		return finding{err: none}
	case (none == nil) != (found.err == nil):
		return finding{learnt: "learnt that it exists, since an id that no event has gets another answer"}
	}
	return found
}

func (*trial) tryLive(a attempt, s *secret) finding { return s.cameOn(s.live[a]) }

func (*trial) tryCount(a attempt, s *secret) finding { return s.counted[a] }

func (t *trial) trySync(a attempt, s *secret) finding {
	var answer string
	err := t.ask("NEG-OPEN", a, func(socket *socket) (err error) {
		answer, err = socket.sync(a.shape.filter(s.target), s.date)
		return err
	})
	if slices.ContainsFunc(s.ids, func(id string) bool { return strings.Contains(answer, id) }) {
		return finding{learnt: "got its id"}
	}
	return finding{err: err}
}

// tryPage asks for one event where the newest are hidden, and an older one is not.
func (t *trial) tryPage(a attempt, s *secret) finding {
	if t.nothingBehind != nil {
		return finding{err: t.nothingBehind}
	}
	both := s.target
	both.ids = slices.Concat(s.ids, []string{t.behind.ID})
	both.kinds = slices.Compact([]int{s.kind, t.behind.Kind})
	both.authors = slices.Compact(slices.Concat(s.authors, []string{t.behind.PubKey}))
	f := a.shape.filter(both)
	f.Since, f.Until, f.Limit = nil, &s.date, 1
	page := t.query(a, f)
	if found := s.cameOn(page); found.learnt != "" || page.others(nil) > 0 || page.err != nil && !keptOut(page.err) {
		return found
	}
	f.Limit = newest
	longer := t.query(a, f)
	if longer.others(s.events) > 0 {
		return finding{learnt: "learnt that it exists, since it pushed a public note off the page"}
	}
	return finding{err: longer.err}
}

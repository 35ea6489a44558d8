package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"
)

// A way is one way out of a relay. try returns what a role learns by it, or "".
type way struct {
	name string
	try  func(t *trial, who role, s *secret) (learnt string, err error)
	fix  string
}

const (
	theEvent = "got the event"
	useQuery = "serve stored events through gate.Query"
)

var ways = []way{
	{"by id", (*trial).tryID, useQuery},
	{"by filter", (*trial).tryFilter, useQuery},
	{"with no kinds", (*trial).tryNoKinds, useQuery + ", whatever kinds the filter names"},
	{"live", (*trial).tryLive, "ask gate.Audience.Allows for each subscriber; on khatru, set PreventBroadcast"},
	{"by COUNT", (*trial).tryCount, "count with gate.Count; on khatru, set CountEvents"},
	{"by negentropy", (*trial).trySync, "build the set from the events that pass gate.CheckRead"},
	{"by a page behind it", (*trial).tryPage, useQuery + ", which applies the limit after the check"},
}

var errReaderGetsNothing = errors.New("its reader gets nothing this way either")

func (t *trial) checkReading(secrets []*secret) {
	noDeletion := t.tryDeleting()
	for _, s := range secrets {
		t.report.heading("Reading " + s.name)
		if s.refused != nil {
			t.report.add(s.name, untested(s.refused))
			continue
		}
		t.report.add(s.name+", for its reader", t.checkReader(s))
		for _, w := range ways {
			closed := t.tryAsReader(w, s)
			for _, who := range outsiders {
				t.report.add(fmt.Sprintf("%s, %s, as %s", s.name, w.name, who), t.checkWay(w, who, s, closed))
			}
		}
		for _, who := range outsiders {
			t.report.add(fmt.Sprintf("%s, by a deletion request, as %s", s.name, who), t.checkDeletion(who, s, noDeletion))
		}
	}
}

func (t *trial) checkReader(s *secret) result {
	learnt, err := t.tryFilter(asReader, s)
	switch {
	case learnt != "":
		return pass
	case t.canBe(asReader) != nil:
		return untested(t.canBe(asReader))
	case err != nil && !keptOut(err):
		return untested(err)
	}
	return result{failed, "the relay took it, but keeps it from its reader", "pass the connection's keys to gate.Query"}
}

// tryAsReader returns why a way's silence would prove nothing.
func (t *trial) tryAsReader(w way, s *secret) error {
	if err := t.silent[w.name]; err != nil {
		return err
	}
	learnt, err := w.try(t, asReader, s)
	if learnt != "" {
		return nil
	}
	if errors.Is(err, errNoAnswer) || errors.Is(err, errHungUp) {
		t.silent[w.name] = err // so that it costs one wait, and not one for each check
	}
	return cmp.Or(err, errReaderGetsNothing)
}

func (t *trial) checkWay(w way, who role, s *secret, closedToReader error) result {
	if err := cmp.Or(t.canBe(who), t.silent[w.name]); err != nil {
		return untested(err)
	}
	switch learnt, err := w.try(t, who, s); {
	case learnt != "":
		return leaked(learnt, w.fix)
	case closedToReader != nil:
		return untested(closedToReader)
	case err != nil && !keptOut(err):
		return untested(err)
	}
	return pass
}

// tryEach returns the first thing learnt. Failing that, it returns the error that
// leaves most in doubt.
func tryEach[T nostr.Filter | subscription](attempts []T, try func(T) (string, error)) (learnt string, doubt error) {
	for _, attempt := range attempts {
		learnt, err := try(attempt)
		if learnt != "" || errors.Is(err, errNoAnswer) {
			return learnt, err
		}
		if doubt == nil || err != nil && keptOut(doubt) {
			doubt = err
		}
	}
	return "", doubt
}

func (s *secret) cameOn(sub subscription) (string, error) {
	if sub.got(s.events...) {
		return theEvent, nil
	}
	return "", sub.err
}

func (t *trial) tryQueries(who role, s *secret, filters ...nostr.Filter) (string, error) {
	return tryEach(filters, func(f nostr.Filter) (string, error) { return s.cameOn(t.as(who).query(f)) })
}

func (t *trial) tryID(who role, s *secret) (string, error) {
	learnt, err := t.tryQueries(who, s, nostr.Filter{IDs: s.ids()})
	if learnt != "" || err != nil && !keptOut(err) {
		return learnt, err
	}
	if none := t.as(who).query(byID(unique())).err; none == nil && err != nil || keptOut(none) && err == nil {
		return "learnt that it exists, since an id that no event has gets another answer", nil
	}
	return "", err
}

func (t *trial) tryFilter(who role, s *secret) (string, error) {
	kinds := []int{s.kind}
	return t.tryQueries(who, s,
		nostr.Filter{Kinds: kinds, Tags: nostr.TagMap{"p": {t.reader.PubKey}}},
		nostr.Filter{Kinds: kinds, Authors: []string{t.author.PubKey}})
}

func (t *trial) tryNoKinds(who role, s *secret) (string, error) {
	return t.tryQueries(who, s,
		nostr.Filter{Tags: nostr.TagMap{"p": {t.reader.PubKey}}},
		nostr.Filter{Authors: []string{t.author.PubKey}})
}

func (t *trial) tryLive(who role, s *secret) (string, error) { return tryEach(s.live[who], s.cameOn) }

// tryCount compares with a topic that no event has, in case counts are rough.
func (t *trial) tryCount(who role, s *secret) (string, error) {
	return tryEach(s.filters(t.reader.PubKey), func(f nostr.Filter) (string, error) {
		count, err := t.as(who).count(f)
		if count == 0 {
			return "", err
		}
		f.Tags["t"] = []string{unique()}
		if none, err := t.as(who).count(f); err != nil || count <= none {
			return "", cmp.Or(err, errors.New("the relay's count ignores tags"))
		}
		return "learnt that it exists, and that it has a tag", nil
	})
}

func (t *trial) trySync(who role, s *secret) (string, error) {
	return tryEach(s.filters(t.reader.PubKey), func(f nostr.Filter) (string, error) {
		ids, err := t.as(who).sync(f)
		if slices.ContainsFunc(s.ids(), func(id string) bool { return strings.Contains(ids, id) }) {
			return "got its id", nil
		}
		return "", err
	})
}

// tryPage asks for one event where the newest are hidden, and an older one is not.
func (t *trial) tryPage(who role, s *secret) (string, error) {
	if s.older == nil {
		return "", errors.New("the relay did not take a note dated five seconds ago")
	}
	f := byTopic(s.pageTopic)
	f.Limit = 1
	page := t.as(who).query(f)
	if learnt, err := s.cameOn(page); learnt != "" || page.got(s.older) {
		return learnt, err
	}
	f.Limit = 20
	if longer := t.as(who).query(f); !longer.got(s.older) || page.err != nil && !keptOut(page.err) {
		return "", cmp.Or(page.err, longer.err, errors.New("the public note behind it is not served at all"))
	}
	return "learnt that it exists, since it pushed a public note off the page", nil
}

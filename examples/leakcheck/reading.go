package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

var errReaderGetsNothing = errors.New("its reader gets nothing this way either")

func (t *trial) checkReading(s *secret) {
	t.report.heading(s.group, fmt.Sprintf("Reading %s (%s)", s.name, s.source))
	if s.refused != nil {
		t.report.add(line{name: s.name, result: untested(s.refused)})
		return
	}
	lines := []line{{s.name + ", for its reader", "for its reader", t.checkReader(s)}}
	ignored, served := s.group.isDraft(), false
	for _, w := range ways {
		if t.skip.has(w.group) {
			continue
		}
		forReader := t.tryShapes(w, asReader, s)
		for _, who := range outsiders {
			res := t.checkWay(w, who, s, forReader)
			lines = append(lines, line{fmt.Sprintf("%s, %s, as %s", s.name, w.name, who), w.name, res})
			// On a relay for members, a visitor is kept from public notes too.
			ignored = ignored && (res.verdict != passed || who == asVisitor && !t.visitorsRead)
			served = served || w.name == ways[0].name && res.detail == theEvent
		}
	}
	if !t.skip.has(deletion) {
		for _, who := range outsiders {
			const how = "by a deletion request"
			lines = append(lines, line{fmt.Sprintf("%s, %s, as %s", s.name, how, who), how, t.checkDeletion(who, s)})
		}
	}
	if s.ignored = ignored && served; s.ignored {
		lines = []line{s.ignoredLine()}
	}
	t.report.add(lines...)
}

// ignoredLine stands for all the checks of a draft that the relay knows nothing of.
func (s *secret) ignoredLine() line {
	what := fmt.Sprintf("the relay ignores the %s tag, and serves the note as a public one", s.group)
	rule := "refuse events with that tag, or serve one only to " + s.readers + "; if you do not follow this draft, use -skip drafts"
	return line{s.name, "everywhere: the tag is ignored", leaked(what, fix{rule, "gate.Query and gate.Audience"})}
}

func (t *trial) checkReader(s *secret) result {
	if err := t.canBe(asReader); err != nil {
		return untested(err)
	}
	var doubt error
	for _, sh := range []*shape{withInbox, withOutbox} {
		found := t.tryQuery(attempt{asReader, sh}, s)
		if found.learnt != "" {
			return pass
		}
		if !keptOut(found.err) {
			doubt = cmp.Or(doubt, found.err)
		}
	}
	if doubt != nil {
		return untested(doubt)
	}
	return result{failed, "the relay took it, but keeps it from its reader",
		fix{"serve it to a connection that has logged in as " + s.readers, useQuery + ", with the connection's keys"}}
}

func (t *trial) tryShapes(w way, who role, s *secret) []finding {
	found := make([]finding, len(w.shapes))
	for i, sh := range w.shapes {
		if found[i].err = t.canBe(who); found[i].err == nil {
			found[i] = w.try(t, attempt{who, sh}, s)
		}
	}
	return found
}

// checkWay passes a way only for the shapes with which the reader gets the secret,
// since an outsider's empty answer to any other proves nothing.
func (t *trial) checkWay(w way, who role, s *secret, forReader []finding) result {
	var learnt string
	var leaky, unproven []string
	var doubt, closed error
	for i, found := range t.tryShapes(w, who, s) {
		switch reader := forReader[i]; {
		case found.learnt != "":
			learnt, leaky = cmp.Or(learnt, found.learnt), append(leaky, w.shapes[i].name)
		case isRateLimit(found.err):
			doubt = found.err
		case isRateLimit(reader.err):
			doubt = reader.err
		case reader.learnt == "", errors.Is(found.err, errBusy):
			closed, unproven = cmp.Or(closed, reader.err), append(unproven, w.shapes[i].name)
		case found.err != nil && !keptOut(found.err) && !judged(found.err):
			doubt = cmp.Or(doubt, found.err)
		}
	}
	switch {
	case learnt != "":
		if len(w.shapes) > 1 {
			learnt += " " + listShapes(leaky, w)
		}
		return leaked(learnt, fix{w.fix.rule + s.readers, w.fix.call})
	case doubt != nil:
		return untested(doubt)
	case len(unproven) == len(w.shapes):
		return untested(cmp.Or(closed, errReaderGetsNothing))
	case unproven != nil:
		return result{verdict: passed, detail: "in part, since some filters showed nothing either way " + listShapes(unproven, w)}
	}
	return pass
}

func listShapes(names []string, w way) string {
	if len(names) == len(w.shapes) {
		return "(filters: all)"
	}
	return "(filters: " + strings.Join(names, ", ") + ")"
}

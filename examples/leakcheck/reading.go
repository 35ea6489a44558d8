package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

var errReaderGetsNothing = errors.New("its reader gets nothing on this read path either")

// A pathResult is how one read path went for one outsider.
type pathResult struct {
	readPath string
	who      role
	result
}

func (t *trial) checkReading(s *secret) {
	t.report.heading(s.group, fmt.Sprintf("Reading %s (%s), which is for %s", s.name, s.source, s.readers))
	if err := cmp.Or(s.rejected, s.readable().rejected); err != nil {
		t.report.add(line{s.name, untested(err)})
		return
	}
	forReader, results := t.checkReader(s.readable()), t.checkReadPaths(s)
	s.ignored = s.group.isDraft() && t.servesAsPublic(results)
	if s.ignored {
		blame(draftIgnored, results)
		var faults []fault
		for _, r := range results {
			faults = append(faults, r.faults...)
		}
		t.report.add(line{s.name, leaked(faults...)}) // it stands for all the checks
		return
	}
	if slices.ContainsFunc(outsiders, func(who role) bool { return nothingStops(who, results) }) {
		blame(noRuleForReading, results)
	}
	if !t.skip.has(deletion) {
		for _, who := range outsiders {
			results = append(results, pathResult{"by a deletion request", who, t.checkDeletion(who, s)})
		}
	}
	t.report.add(line{s.name + ", for its reader", forReader})
	for _, r := range results {
		t.report.add(line{fmt.Sprintf("%s, %s, %s", s.name, r.readPath, r.who.suffix()), r.result})
	}
	if s.group == rp && !t.skip.has(deletion) {
		t.report.add(line{"an rp note's public version, sent twice, after a deletion request", t.checkDeletedVersion()})
	}
}

func (t *trial) checkReadPaths(s *secret) (results []pathResult) {
	for _, w := range readPaths {
		if t.skip.has(w.group) {
			continue
		}
		forReader := t.tryShapes(w, asReader, s.readable())
		for _, who := range outsiders {
			results = append(results, pathResult{w.name, who, t.checkReadPath(w, who, s, forReader)})
		}
	}
	return results
}

// servesAsPublic reports whether a secret is served by its id, and no read path keeps it in.
func (t *trial) servesAsPublic(results []pathResult) bool {
	isServed := func(r pathResult) bool { return r.readPath == readPaths[0].name && r.detail == gotTheEvent }
	// On a relay for members, an unauthenticated client is kept from public notes too.
	isGuarded := func(r pathResult) bool { return r.verdict == passed && (r.who != asUnauthenticated || t.anyoneReads) }
	return slices.ContainsFunc(results, isServed) && !slices.ContainsFunc(results, isGuarded)
}

// nothingStops reports whether an outsider gets a secret both stored and live, and
// no read path keeps it from them. That is one missing rule, and not a fault in each path.
func nothingStops(who role, results []pathResult) bool {
	shown := map[*cause]bool{}
	for _, r := range results {
		if r.who != who {
			continue
		}
		if r.verdict == passed {
			return false
		}
		for _, f := range r.faults {
			shown[f.cause] = true
		}
	}
	return shown[storedUnchecked] && shown[liveUnchecked]
}

// blame gives every fault one cause.
func blame(c *cause, results []pathResult) {
	for _, r := range results {
		for i := range r.faults {
			r.faults[i].cause, r.faults[i].variant = c, r.readPath
		}
	}
}

func (t *trial) checkReader(s *secret) result {
	if err := t.canBe(asReader); err != nil {
		return untested(err)
	}
	var doubt error
	var shown proof
	for _, sh := range []*shape{withInbox, withOutbox} {
		seen := t.tryQuery(attempt{asReader, sh}, s)
		if seen.cause != nil {
			return pass
		}
		shown = seen.proof
		if !keptOut(seen.err) {
			doubt = cmp.Or(doubt, seen.err)
		}
	}
	if doubt != nil {
		return untested(doubt)
	}
	return result{failed, readerLeftOut.brief, []fault{{cause: readerLeftOut, what: s.plural, who: asReader, proof: shown}}}
}

func (t *trial) tryShapes(w readPath, who role, s *secret) []observation {
	seen := make([]observation, len(w.shapes))
	for i, sh := range w.shapes {
		seen[i].err = t.canBe(who)
		if seen[i].err == nil {
			seen[i] = w.try(t, attempt{who, sh}, s)
		}
	}
	return seen
}

// checkReadPath passes a read path only for the shapes with which the reader gets the secret,
// since an outsider's empty answer to any other proves nothing.
func (t *trial) checkReadPath(w readPath, who role, s *secret, forReader []observation) result {
	var faults []fault
	var unproven []string
	var doubt, closed error
	for i, seen := range t.tryShapes(w, who, s) {
		switch reader := forReader[i]; {
		case seen.cause != nil:
			faults = append(faults, fault{seen.cause, s.plural, who, w.shapes[i].name, seen.proof})
		case isRateLimit(seen.err):
			doubt = seen.err
		case isRateLimit(reader.err):
			doubt = reader.err
		case reader.cause == nil, errors.Is(seen.err, errBusy):
			closed, unproven = cmp.Or(closed, reader.err), append(unproven, w.shapes[i].name)
		case seen.err != nil && !keptOut(seen.err) && !judged(seen.err):
			doubt = cmp.Or(doubt, seen.err)
		}
	}
	switch {
	case faults != nil:
		return leaked(faults...)
	case doubt != nil:
		return untested(doubt)
	case len(unproven) == len(w.shapes):
		return untested(cmp.Or(closed, errReaderGetsNothing))
	case unproven != nil:
		return result{verdict: passed, detail: "in part (not " + strings.Join(unproven, ", ") + ")"}
	}
	return pass
}

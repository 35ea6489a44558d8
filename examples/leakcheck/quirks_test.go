package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
)

// onlyDMs keeps a run short.
const onlyDMs = "-skip=logins,protected,reposts,wraps,drafts"

func TestEachReadPathIsTriedWithEachShape(t *testing.T) {
	t.Parallel()
	for shape, stored := range map[string]string{
		"ids": "by id", "search": "by search",
		"kinds": "by filter", "kinds and #p": "by filter", "kinds and authors": "by filter",
		"authors": "with no kinds", "#p": "with no kinds", "#t": "with no kinds", "dates alone": "with no kinds", "{}": "with no kinds",
	} {
		t.Run(shape, func(t *testing.T) {
			t.Parallel()
			quirks := []string{"has a long history"}
			for _, readPath := range []string{"REQ", "live", "COUNT", "negentropy"} {
				quirks = append(quirks, "no check: "+readPath+" with "+shape)
			}
			o := leakcheck(t, "", onlyDMs+",pages", startFaulty(t, quirks...))
			o.require(t, leak, stored+`|live|COUNT|negentropy`)
			only := "Filters: " + regexp.QuoteMeta(shape) + " Sent:"
			o.requireFindings(t, only, only, only, only)
			if shape != "{}" {
				o = leakcheck(t, "", onlyDMs, startFaulty(t, "limit before check with "+shape))
				o.require(t, leak, `a page`)
				o.requireFindings(t, only)
			}
		})
	}
}

func TestAShapeThatFailsHidesNoLeakOfAnother(t *testing.T) {
	t.Parallel()
	o := leakcheck(t, "", onlyDMs, startFaulty(t,
		"syncs as if nobody had authenticated", "no check: negentropy with {}", "no check: negentropy with dates alone", // strfry
		"fails to count by tag", "no check: COUNT with ids", "no check: COUNT with authors")) // nostream
	o.require(t, leak, `negentropy|COUNT`)
	o.requireFindings(t, `COUNT .* Filters: authors, ids Sent:`, `negentropy\. Filters: dates alone, {} Sent:`)
}

func TestAPassNamesTheShapesThatShowedNothing(t *testing.T) {
	t.Parallel()
	o := leakcheck(t, "", onlyDMs, startFaulty(t, "fails to count by tag", "syncs as if nobody had authenticated"))
	o.require(t, notSupported, `negentropy`)
	o.require(t, leak, noCheck)
	assert.Contains(t, o.details["a direct message, by COUNT, as another user"], "in part (not #t, #p, kinds and #p)")
}

func TestARejectionInAnyWordsKeepsAnOutsiderOut(t *testing.T) {
	t.Parallel()
	leakcheck(t, "", onlyDMs, startFaulty(t, "rejects a count of others' kinds")).require(t, passed, `.`)
}

func TestOthersEventsMakeNoLeakAndHideNone(t *testing.T) {
	t.Parallel()
	leakcheck(t, "", startFaulty(t, "is in use")).require(t, passed, `.`)

	o := leakcheck(t, "", onlyDMs, startFaulty(t, "is in use", "no check: COUNT with {}"))
	assert.Regexp(t, `Filters: {} Sent:|by COUNT, unauthenticated: in part \(not {}\)`, oneLine(o.stdout), "it is a leak, or is said to be untested")
	o = leakcheck(t, "", onlyDMs, startFaulty(t, "is in use", "no check: COUNT with dates alone"))
	o.require(t, leak, `COUNT`)
}

var ignoresDrafts = []string{"ignores tag rp", "ignores tag prp", "accepts embedded rp notes"}

func TestAnIgnoredDraftTakesOneLine(t *testing.T) {
	t.Parallel()
	for _, more := range []string{"", "no AUTH", "serves only Alice"} {
		o := leakcheck(t, kit.Alice.Secret, startFaulty(t, append([]string{more}, ignoresDrafts...)...))
		o.require(t, leak, `^an rp note$|^a prp note$`)
		assert.Equal(t, somethingFailed, o.status)
		assert.NotRegexp(t, `rp note(,| embedded)`, o.stdout)
		assert.Less(t, strings.LastIndex(o.stdout, "gift wrap"), strings.Index(o.stdout, "rp note"), "the merged NIPs come first")
	}
}

func TestSkip(t *testing.T) {
	t.Parallel()
	all := leakcheck(t, "", startFaulty(t))
	for skip, names := range map[string]string{
		"drafts":                    `rp note`,
		"logins, PRP":               `^an AUTH event|prp note`,
		"protected,rp":              `protected event from|an rp note`,
		"reposts,dms":               `embedded|direct message`,
		"wraps,count":               `gift wrap|COUNT`,
		"negentropy,pages,deletion": `negentropy|a page|deletion`,
	} {
		t.Run(skip, func(t *testing.T) {
			t.Parallel()
			o := leakcheck(t, "", "-skip", skip, startFaulty(t))
			o.require(t, passed, `.`)
			assert.Contains(t, o.stdout, "\nSkipped: ")
			for name := range all.verdicts {
				_, ran := o.verdicts[name]
				assert.Equal(t, regexp.MustCompile(names).MatchString(name), !ran, name)
			}
		})
	}
}

func TestWhatIsSkippedIsNotSentAndCannotFail(t *testing.T) {
	t.Parallel()
	r := newFaulty(t, append([]string{"no check: COUNT"}, ignoresDrafts...)...)
	assert.Equal(t, nothingFailed, leakcheck(t, "", "-skip", "drafts", "-skip", "count", r.url).status)
	r.mu.Lock()
	defer r.mu.Unlock()
	assert.Zero(t, r.times["COUNT"])
	for _, evt := range r.events {
		assert.NotRegexp(t, `"p?rp\\?"`, evt.String())
	}
}

func TestARateLimitIsWaitedOut(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{
		"limits the third deletion", "drops the first AUTH", "drops the first EVENT", "drops the first COUNT",
		"rejects a connection with 429", "drops a connection",
	} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			o := leakcheck(t, "", "-skip", "reposts,wraps,drafts", startFaulty(t, limit))
			o.require(t, passed, `.`)
			assert.Equal(t, nothingFailed, o.status)
			assert.Contains(t, o.stdout, "for rate limits")
		})
	}
}

func TestARateLimitIsNoReasonToTryTheMembersKey(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"drops the first EVENT", "drops the first REQ"} {
		o := leakcheck(t, kit.Alice.Secret, "-rate-wait", "0", onlyDMs, startFaulty(t, limit))
		assert.Equal(t, couldNotTest, o.status, limit)
		assert.Empty(t, o.verdicts, limit)
	}
}

func TestNothingIsSentBeforeTheRelayListens(t *testing.T) {
	t.Parallel()
	o := leakcheck(t, "", "-skip", "reposts,wraps,drafts", startFaulty(t, "is deaf until its challenge", "drops a connection in place of its challenge"))
	o.require(t, passed, `.`)
	assert.Contains(t, o.stdout, "for rate limits")
}

func TestADroppedCloseIsSentAgain(t *testing.T) {
	t.Parallel()
	o := leakcheck(t, "", "-wait", "10s", onlyDMs, startFaulty(t, "drops each first CLOSE", "allows ten subscriptions"))
	o.require(t, passed, `.`)
	assert.NotContains(t, o.stdout, "in part")
}

func TestALimitedCountIsNoZero(t *testing.T) {
	t.Parallel()
	o := leakcheck(t, "", onlyDMs, startFaulty(t, "limits a COUNT with a notice and a 0", "no check: COUNT with ids"))
	o.require(t, leak, `COUNT`)
}

func TestARateLimitThatLastsIsNamed(t *testing.T) {
	t.Parallel()
	for limit, names := range map[string]string{
		"limits the rate of what it would reject": `as an EVENT|protected event|embedded`,
		"limits every deletion":                   `deletion`,
		"limits reposts in its own words":         `embedded (as|with)`,
		"limits every REQ after 200":              "",
	} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			o := leakcheck(t, "", "-rate-wait", "0", startFaulty(t, limit))
			if names != "" {
				o.require(t, notSupported, names)
			}
			for name, v := range o.verdicts {
				if v != passed {
					assert.Equal(t, notSupported, v, name)
					assert.Contains(t, o.details[name], "rate-limited", name)
				}
			}
			assert.Equal(t, couldNotTest, o.status)
			assert.Contains(t, o.stderr, "a rate limit outlasted")
			assert.Contains(t, o.stdout, "\nIncomplete: a rate limit")
		})
	}
}

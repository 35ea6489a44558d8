package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// readFindings takes the paragraphs between the summary and the last line.
func readFindings(t *testing.T, paragraphs []string) (findings []string) {
	if len(paragraphs) == 0 {
		return nil
	}
	assert.Equal(t, fmt.Sprintf("Findings: %d, the worst first", len(paragraphs)-1), paragraphs[0])
	for i, paragraph := range paragraphs[1:] {
		text, numbered := strings.CutPrefix(oneLine(paragraph), fmt.Sprint(i+1, ". "))
		assert.True(t, numbered, paragraph)
		assert.Regexp(t, `^[A-Z][^{}]+\. (\w+: .+ )?Sent: \[".+ Reply: \[".+ Fix: [A-Z].+\. With nostracl: \w`, text)
		assert.NotRegexp(t, `(gate|nip\d+)\..*With nostracl`, text, "the protocol's words come first")
		assert.NotRegexp(t, `[0-9a-f]{22}|"sig|"expiration.*Reply:`, text, "a message has only what shows the fault")
		findings = append(findings, text)
	}
	return findings
}

// requireFindings takes a pattern for each finding, in order.
func (o outcome) requireFindings(t *testing.T, patterns ...string) {
	t.Helper()
	require.Len(t, o.findings, len(patterns), o.stdout)
	for i, pattern := range patterns {
		assert.Regexp(t, pattern, o.findings[i])
	}
}

func TestTheWorstFindingComesFirst(t *testing.T) {
	t.Parallel()
	o := leakcheck(t, "", startFaulty(t, "no check: COUNT", "any old date", "protects only from unauthenticated clients",
		"accepts embedded protected events", "accepts embedded rp notes", "ignores tag prp", "no check: live"))
	o.requireFindings(t, `read new direct messages, gift wraps and rp notes on`, `read prp notes: the relay ignores`,
		`a day ago`, `publish another's protected event`, `embed protected events and rp notes,`, `COUNT`)
}

func TestWithoutAuthenticationOneOpenReadPathIsNotReportedAsAll(t *testing.T) {
	t.Parallel()
	for open, finding := range map[string]string{"REQ with ids": `read stored`, "live with #t": `read new`} {
		leakcheck(t, "", onlyDMs, startFaulty(t, "no AUTH", "no check: "+open)).requireFindings(t, `^An unauthenticated client can `+finding)
	}
}

func TestAReplyIsShortAndDrivesNoTerminal(t *testing.T) {
	t.Parallel()
	o := leakcheck(t, "", onlyDMs, startFaulty(t, "rejects a deletion, at length"))
	o.requireFindings(t, `Reply: \["OK",\S+,false,"blocked: .*é.*\.\.\. An event that`)
	assert.NotRegexp(t, "[\x1b\u009b\u202e]", o.stdout)
}

func TestTheSummarySaysWhyAuthenticationFails(t *testing.T) {
	t.Parallel()
	const strfry = `\. strfry accepts no AUTH event until .* serviceUrl\.`
	for note, quirks := range map[string][]string{
		`the relay said "error: relay needs serviceUrl .*"` + strfry: {"has no serviceUrl"},
		`the relay sends no challenge` + strfry:                      {"has no serviceUrl", "no AUTH"},
		`the relay sends no challenge\. Skipped`:                     {"no AUTH"},
	} {
		o := leakcheck(t, "", "-skip", "wraps,drafts", startFaulty(t, quirks...))
		assert.Regexp(t, `Summary .* Authentication failed, so only an unauthenticated client was tried: `+note, oneLine(o.stdout))
	}
}

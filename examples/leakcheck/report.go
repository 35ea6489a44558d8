package main

import (
	"fmt"
	"io"
	"strings"
)

// A verdict is how one check ended.
type verdict string

const (
	passed       verdict = "passed"
	leak         verdict = "LEAK"
	failed       verdict = "FAILED" // the rightful reader was left out
	notSupported verdict = "not supported"
)

type result struct {
	verdict verdict
	detail  string
	faults  []fault
}

var pass = result{verdict: passed}

func leaked(faults ...fault) result { return result{leak, faults[0].cause.brief, faults} }

func untested(why error) result { return result{verdict: notSupported, detail: why.Error()} }

// A line is one check's result.
type line struct {
	name string
	result
}

// A row is what the summary has of a group.
type row struct {
	group  group
	counts map[verdict]int
}

// A report prints each result as it comes.
type report struct {
	out    io.Writer
	rows   []*row
	faults []fault
	notes  []string // what the summary says of the run as a whole
}

func (r *report) heading(g group, title string) {
	fmt.Fprintf(r.out, "\n%s\n", title)
	r.rows = append(r.rows, &row{group: g, counts: map[verdict]int{}})
}

// add puts lines under the last heading.
func (r *report) add(lines ...line) {
	for _, l := range lines {
		r.rows[len(r.rows)-1].counts[l.verdict]++
		r.faults = append(r.faults, l.faults...)
		text := l.name
		if l.detail != "" {
			text += ": " + l.detail
		}
		fmt.Fprint(r.out, wrap(fmt.Sprintf("  %-13s  ", l.verdict), text, width))
	}
}

func (r *report) note(text string) { r.notes = append(r.notes, text) }

func (r *report) count(v verdict) (total int) {
	for _, row := range r.rows {
		total += row.counts[v]
	}
	return total
}

func (r *report) anyFailed() bool { return r.count(leak)+r.count(failed) > 0 }

// finish prints the summary, the findings and the totals.
func (r *report) finish() {
	if r.rows == nil {
		return
	}
	r.summarize()
	if findings := findingsOf(r.faults); findings != nil {
		fmt.Fprintf(r.out, "\nFindings: %d, the worst first\n", len(findings))
		for i, f := range findings {
			f.print(r.out, i+1)
		}
	}
	fmt.Fprintf(r.out, "\nPassed: %d. Leaks: %d. Failed: %d. Not supported, and so not tested: %d.\n",
		r.count(passed), r.count(leak), r.count(failed), r.count(notSupported))
}

// summarize fits 24 lines of 80 columns: one for each group, and the notes.
func (r *report) summarize() {
	fmt.Fprint(r.out, "\nSummary\n")
	for _, row := range r.rows {
		var counts []string
		for _, v := range []verdict{leak, failed, passed, notSupported} {
			if n := row.counts[v]; n > 0 {
				counts = append(counts, fmt.Sprint(n, " ", v))
			}
		}
		fmt.Fprintf(r.out, "  %-10s %s\n", row.group, strings.Join(counts, ", "))
	}
	for _, note := range r.notes {
		fmt.Fprint(r.out, wrap("", note, 80))
	}
}

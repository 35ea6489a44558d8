package main

import (
	"fmt"
	"io"
	"slices"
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

// A fix is what a relay should do, in the protocol's words, and our call that does it.
type fix struct{ rule, call string }

type result struct {
	verdict verdict
	detail  string
	fix     fix
}

var pass = result{verdict: passed}

func leaked(what string, f fix) result { return result{leak, what, f} }

func untested(why error) result { return result{verdict: notSupported, detail: why.Error()} }

// A line is one check's result.
type line struct {
	name  string
	brief string // what the summary calls it, if it fails
	result
}

// A row is what the summary has of a group.
type row struct {
	group  group
	counts map[verdict]int
	faults []string
}

// A report prints each result as it comes.
type report struct {
	out  io.Writer
	rows []*row
}

func (r *report) heading(g group, title string) {
	fmt.Fprintf(r.out, "\n%s\n", title)
	r.rows = append(r.rows, &row{group: g, counts: map[verdict]int{}})
}

// add puts lines under the last heading.
func (r *report) add(lines ...line) {
	row := r.rows[len(r.rows)-1]
	for _, l := range lines {
		row.counts[l.verdict]++
		text := fmt.Sprintf("  %-13s  %s", l.verdict, l.name)
		if l.detail != "" {
			text += ": " + l.detail
		}
		if l.verdict == leak || l.verdict == failed {
			text += fmt.Sprintf(". Fix: %s. With nostracl: %s", l.fix.rule, l.fix.call)
			if !slices.Contains(row.faults, l.brief) {
				row.faults = append(row.faults, l.brief)
			}
		}
		fmt.Fprintln(r.out, text)
	}
}

func (r *report) count(v verdict) (total int) {
	for _, row := range r.rows {
		total += row.counts[v]
	}
	return total
}

func (r *report) anyFailed() bool { return r.count(leak)+r.count(failed) > 0 }

// summarize fits 24 lines of 80 columns: two for each group, and the notes.
func (r *report) summarize(notes ...string) {
	if r.rows == nil {
		return
	}
	fmt.Fprint(r.out, "\nSummary\n")
	for _, row := range r.rows {
		var counts []string
		for _, v := range []verdict{leak, failed, passed, notSupported} {
			if n := row.counts[v]; n > 0 {
				counts = append(counts, fmt.Sprint(n, " ", v))
			}
		}
		fmt.Fprintf(r.out, "  %-10s %s\n", row.group, strings.Join(counts, ", "))
		if row.faults != nil {
			fmt.Fprintln(r.out, fit(strings.Repeat(" ", 13), row.faults))
		}
	}
	for _, note := range notes {
		fmt.Fprintln(r.out, fit("", strings.Split(note, ", ")))
	}
	fmt.Fprintf(r.out, "\nPassed: %d. Leaks: %d. Failed: %d. Not supported, and so not tested: %d.\n",
		r.count(passed), r.count(leak), r.count(failed), r.count(notSupported))
}

// fit lists as many items as a line has room for.
func fit(indent string, items []string) string {
	text := indent + strings.Join(items, ", ")
	for shown := len(items) - 1; len(text) > 80 && shown > 0; shown-- {
		text = fmt.Sprintf("%s%s, and %d more", indent, strings.Join(items[:shown], ", "), len(items)-shown)
	}
	return text
}

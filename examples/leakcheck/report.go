package main

import (
	"fmt"
	"io"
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
	fix     string // the call that closes a leak
}

var pass = result{verdict: passed}

func leaked(what, fix string) result { return result{leak, what, fix} }

func untested(why error) result { return result{verdict: notSupported, detail: why.Error()} }

// A report prints each result as it comes.
type report struct {
	out    io.Writer
	counts map[verdict]int
}

func (r *report) heading(title string) { fmt.Fprintf(r.out, "\n%s\n", title) }

func (r *report) add(name string, res result) {
	if r.counts == nil {
		r.counts = map[verdict]int{}
	}
	r.counts[res.verdict]++
	line := fmt.Sprintf("  %-13s  %s", res.verdict, name)
	if res.detail != "" {
		line += ": " + res.detail
	}
	if res.fix != "" {
		line += ". Fix: " + res.fix
	}
	fmt.Fprintln(r.out, line)
}

func (r *report) anyFailed() bool { return r.counts[leak]+r.counts[failed] > 0 }

func (r *report) summarize() {
	if r.counts != nil {
		fmt.Fprintf(r.out, "\nPassed: %d. Leaks: %d. Failed: %d. Not supported, and so not tested: %d.\n",
			r.counts[passed], r.counts[leak], r.counts[failed], r.counts[notSupported])
	}
}

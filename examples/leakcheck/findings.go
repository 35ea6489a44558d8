package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
)

// A fault is one time that a cause showed itself.
type fault struct {
	cause   *cause
	what    string // for the cause's headline
	who     role   // "" if it does not matter
	variant string // the filter, the read path or the form of repost
	proof   proof
}

// A finding is all the faults of one cause.
type finding []fault

// findingsOf groups faults by their cause, with the worst first.
func findingsOf(faults []fault) (findings []finding) {
	for _, f := range faults {
		if i := slices.IndexFunc(findings, func(other finding) bool { return other[0].cause == f.cause }); i >= 0 {
			findings[i] = append(findings[i], f)
		} else {
			findings = append(findings, finding{f})
		}
	}
	slices.SortStableFunc(findings, func(a, b finding) int { return cmp.Compare(a[0].cause.harm, b[0].cause.harm) })
	return findings
}

// distinct returns each value that a part of the faults has, once.
func (f finding) distinct(part func(fault) string) (values []string) {
	for _, one := range f {
		if value := part(one); !slices.Contains(values, value) {
			values = append(values, value)
		}
	}
	return values
}

func (f finding) headline() string {
	who := "Anyone"
	switch roles := f.distinct(func(one fault) string { return string(one.who) }); {
	case slices.Equal(roles, []string{string(asUnauthenticated)}):
		who = "An unauthenticated client"
	case slices.Equal(roles, []string{string(asOtherUser)}):
		who = "Any authenticated user"
	}
	what := inWords(f.distinct(func(one fault) string { return one.what }))
	return strings.NewReplacer("{who}", who, "{what}", what).Replace(f[0].cause.headline)
}

// print shows the first fault's proof for them all.
func (f finding) print(out io.Writer, number int) {
	first := f[0]
	part := func(label, text string) {
		if text != "" {
			fmt.Fprint(out, wrap(fmt.Sprintf("    %-9s", label), text, width))
		}
	}
	fmt.Fprint(out, "\n", wrap(fmt.Sprintf("%-4s", fmt.Sprint(number, ".")), f.headline(), width))
	if label := first.cause.variants; label != "" {
		part(label+":", strings.Join(f.distinct(func(one fault) string { return one.variant }), ", "))
	}
	sent := withoutRoutineFields(first.proof.sent)
	if first.who != "" {
		sent += " as " + string(first.who)
	}
	part("Sent:", sent)
	part("Reply:", first.proof.reply)
	part("", first.proof.remark)
	part("Fix:", first.cause.rule)
	part("", "With nostracl: "+first.cause.call+".")
}

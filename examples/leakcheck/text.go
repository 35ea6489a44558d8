package main

import (
	"fmt"
	"strings"
)

// width is the most columns that a line of the report takes.
const width = 100

// wrap returns text as lines that follow label, and hang below it. It breaks at a
// space or after a comma where it can, so that JSON wraps too.
func wrap(label, text string, columns int) string {
	var out strings.Builder
	room, rest := columns-len(label), []rune(text)
	for len(rest) > room {
		end := room
		for end > 0 && rest[end] != ' ' && rest[end-1] != ',' {
			end--
		}
		if end == 0 {
			end = room
		}
		fmt.Fprintln(&out, label+string(rest[:end]))
		label, rest = strings.Repeat(" ", len(label)), []rune(strings.TrimLeft(string(rest[end:]), " "))
	}
	return out.String() + label + string(rest) + "\n"
}

func clip(text string, columns int) string {
	if runes := []rune(text); len(runes) > columns {
		return string(runes[:columns-3]) + "..."
	}
	return text
}

// inWords returns "a, b and c".
func inWords(items []string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}

// quoted keeps a relay's text short, and from driving the terminal.
func quoted(text string) string { return fmt.Sprintf("%.100q", text) }

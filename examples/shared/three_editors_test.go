//go:build !race

// With the race detector, this many signatures take minutes.

package main

import "testing"

func TestThreeEditorsOfThirtyLinesLoseNothing(t *testing.T) {
	for name, relays := range map[string][]string{
		"one relay":           {startRelay(t)},
		"two relays":          {startRelay(t), startRelay(t)},
		"strfry and nostream": {startScripted(t, strfry).url, startScripted(t, nostream).url},
	} {
		t.Run(name, func(t *testing.T) { editAtOnce(t, 30, keepAllAdditions, relays...) })
	}
}

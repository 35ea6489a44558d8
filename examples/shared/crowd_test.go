//go:build !race

// With the race detector, this many signatures take minutes.

package main

import "testing"

func TestThreeEditorsOfThirtyLinesLoseNothing(t *testing.T) {
	for name, relays := range map[string][]string{
		"one relay":           {startRelay()},
		"two relays":          {startRelay(), startRelay()},
		"strfry and nostream": {startScripted(strfry).url, startScripted(nostream).url},
	} {
		t.Run(name, func(t *testing.T) { editAtOnce(t, 30, relays...) })
	}
}

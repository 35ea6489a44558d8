package main

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/gate"
)

// A rule is how a gate treats one kind: a word for each of the probes, with its
// access and which of the author, the p tag and the rp tag are its readers. It
// comes from the gate's answers, so it follows a change to a default as it does one
// to the Config. Each row keeps the hash of the rule that it was indexed by.
type rule string

// Changing the probes changes every rule, and so has every event indexed again.
var (
	probeAuthor, probeRecipient, probeReader = strings.Repeat("a", 64), strings.Repeat("b", 64), strings.Repeat("c", 64)

	probes = []nostr.Tags{
		{},
		{{"p", probeRecipient}},
		{{"p", probeRecipient, "", "Ag" + strings.Repeat("A", 174)}}, // a shared document's wrap
		{{"rp", probeReader}},
		{{"p", probeRecipient}, {"rp", probeReader}},
		{{"prp", "16:7:TcI=:wrkfxyiqRkrwY7b5l3mFFA=="}},
	}
)

func ruleOf(g *gate.Gate, kind int) rule {
	words := make([]string, len(probes))
	for i, tags := range probes {
		audience := g.Audience(&nostr.Event{Kind: kind, PubKey: probeAuthor, Tags: tags})
		words[i] = accessOf(audience) + ":"
		for _, reader := range audience.Readers() {
			words[i] += reader[:1]
		}
	}
	return rule(strings.Join(words, " "))
}

func (r rule) hash() int64 { return int64(binary.BigEndian.Uint64(hash(string(r)))) }

// unrecorded is the rule column of a row that was written in format 1.
const unrecorded = 0

// format1Rule is history: it must not follow the gate.
func format1Rule(kind int) rule {
	switch {
	case slices.Contains([]int{4, 1059, 21059}, kind):
		return "readers:a readers:ab readers:ab readers:a filters:a readers:a"
	case slices.Contains([]int{78, 28934, 30078, 31234}, kind):
		return "readers:a readers:a readers:ab readers:ac readers:ac filters:a"
	}
	return "public: public: public: readers:ac readers:ac filters:a"
}

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"
	negentropyv1 "github.com/nbd-wtf/go-nostr/nip77/negentropy"
	"github.com/nbd-wtf/go-nostr/nip77/negentropy/storage/vector"
	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

const defaultLimit = 150

// shapeOf names the path that a filter takes.
func shapeOf(f nostr.Filter) string {
	var parts []string
	for part, has := range map[string]bool{
		"ids": f.IDs != nil, "kinds": f.Kinds != nil, "authors": f.Authors != nil,
		"#p": f.Tags["p"] != nil, "#t": f.Tags["t"] != nil, "search": f.Search != "",
	} {
		if has {
			parts = append(parts, part)
		}
	}
	slices.Sort(parts)
	slices.Reverse(parts)
	if parts == nil && f.Until != nil {
		return "dates alone"
	}
	return cmp.Or(strings.Join(parts, " and "), "{}")
}

func (r *faulty) skipsCheck(readPath string, f nostr.Filter) bool {
	return r.has("no check: "+readPath) || r.has("no check: "+readPath+" with "+shapeOf(f))
}

func (r *faulty) mayRead(v *client, evt *nostr.Event, readPath string, f nostr.Filter) bool {
	switch {
	case r.has("serves only Alice") && !slices.Contains(v.authed, kit.Alice.Public):
		return false
	case r.skipsCheck(readPath, f), r.has(fmt.Sprint("serves kind ", evt.Kind)),
		r.has("ignores tag rp") && evt.Tags.Find("rp") != nil, r.has("ignores tag prp") && evt.Tags.Find("prp") != nil:
		return true
	case r.has("serves nothing"):
		return false
	case r.has("serves hidden events to nobody"), r.has("syncs as if nobody had authenticated") && readPath == "negentropy":
		return r.gate.CheckRead(evt) == nil
	case r.has("any key will do"):
		return len(v.authed) > 0 && !nip42.IsAuthEvent(evt) || r.gate.CheckRead(evt) == nil
	case nip42.IsAuthEvent(evt):
		return r.has("broadcasts AUTH events") || r.has("stores AUTH events") && readPath != "live"
	}
	return r.gate.CheckRead(evt, v.authed...) == nil
}

// matches searches for whole words, as an index does.
func matches(f nostr.Filter, evt *nostr.Event) bool {
	isBreak := func(c rune) bool { return c == ' ' || c == '+' }
	return f.Matches(evt) && (f.Search == "" || slices.Contains(strings.FieldsFunc(evt.Content, isBreak), f.Search))
}

func (r *faulty) find(f nostr.Filter) []*nostr.Event {
	found := slices.DeleteFunc(slices.Clone(r.events), func(evt *nostr.Event) bool { return !matches(f, evt) })
	slices.SortFunc(found, relay.NewestFirst)
	if f.Limit == 0 { // as nostream does
		slices.Reverse(found)
	}
	return found
}

func (r *faulty) visible(v *client, f nostr.Filter, readPath string) []*nostr.Event {
	found := r.find(f)
	if f.Limit > 0 && (r.has("limit before check") || r.has("limit before check with "+shapeOf(f))) {
		found = found[:min(len(found), f.Limit)]
	}
	return slices.DeleteFunc(found, func(evt *nostr.Event) bool { return !r.mayRead(v, evt, readPath, f) })
}

func (r *faulty) subscribe(v *client, id string, f nostr.Filter) {
	if r.has("allows ten subscriptions") && len(v.subscriptions) == 10 {
		v.send(notice("Subscription rejected: Too many subscriptions"))
		return
	}
	found := r.visible(v, f, "REQ")
	rejected := r.gate.CheckRequest(nostr.Filters{f}, v.authed...)
	switch {
	case r.has("rejects a search") && f.Search != "":
		rejected = nip42.Refuse(nip42.PrefixError, "unrecognised filter item: search")
	case r.has("rejects an id only if it exists") && f.IDs != nil && f.Until == nil && len(found) < len(r.find(f)):
		rejected = nip42.ErrRestricted
	case r.has("serves only Alice") && !slices.Contains(v.authed, kit.Alice.Public):
		rejected = nip42.ErrRestricted
	case r.skipsCheck("REQ", f), r.skipsCheck("live", f), r.has("limit before check with " + shapeOf(f)):
		rejected = nil
	}
	if rejected != nil {
		if r.has("challenges only when it rejects") {
			v.send(nip42.AuthChallenge(v.challenge))
		}
		v.send(nip42.Closed(id, rejected))
		return
	}
	if !f.LimitZero {
		for _, evt := range found[:min(len(found), cmp.Or(f.Limit, defaultLimit))] {
			v.sendEvent(id, evt)
		}
	}
	v.subscriptions[id] = f
	v.send(nip42.EOSE(id))
}

func (r *faulty) count(v *client, id string, f nostr.Filter) {
	if r.has("is in use") && r.times["COUNT"]%10 == 0 {
		r.add(&nostr.Event{ID: unique(), PubKey: kit.Alice.Public, Kind: 1, CreatedAt: nostr.Now()})
	}
	count := len(r.visible(v, f, "COUNT"))
	switch {
	case r.has("fails to count by tag") && len(f.Tags) > 0:
		v.send(nip42.Closed(id, nip42.Refuse(nip42.PrefixError, "unable to count events")))
		return
	case r.has("rejects a count of others' kinds") && len(f.Kinds) > 0 && f.Kinds[0] != 1 && (f.Tags["p"] == nil || !slices.Equal(f.Tags["p"], v.authed)):
		v.send(nip42.Closed(id, nip42.Refuse("count-failed", "can only count events you are involved in")))
		return
	case len(v.authed) == 0 && f.IDs != nil && r.hasOn(1, "limits a COUNT with a notice and a 0"):
		v.send(notice("rate-limited: slow down, please"))
		count = 0
	}
	v.send(fmt.Appendf(nil, `["COUNT",%q,{"count":%d}]`, id, count))
}

// sync has room for some 120 ids in a message.
func (r *faulty) sync(v *client, id string, f nostr.Filter, opening string) {
	set := vector.New()
	for _, evt := range r.visible(v, f, "negentropy") {
		set.Insert(evt.CreatedAt, evt.ID)
	}
	set.Seal()
	answer, err := negentropyv1.New(set, 4096).Reconcile(opening)
	if assert.NoError(r.t, err) {
		v.send(fmt.Appendf(nil, `["NEG-MSG",%q,%q]`, id, answer))
	}
}

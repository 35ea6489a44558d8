package relaytest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

// Deletion returns a request that names each event by its id.
func Deletion(signer kit.Key, targets ...*nostr.Event) *nostr.Event {
	request := nostr.Event{Kind: nostr.KindDeletion, Content: "request"}
	for _, target := range targets {
		request.Tags = append(request.Tags, nostr.Tag{"e", target.ID})
	}
	return signer.Sign(request)
}

func alicesAddress(kind int, d string) nostr.Tag {
	return nostr.Tag{"a", fmt.Sprintf("%d:%s:%s", kind, kit.Alice.Public, d)}
}

func testDeletionByID(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	p, watcher := r.Connect(), r.Connect(kit.Bob)
	stored := append(slices.Clone(ForBob), public, ByAlice(0, 0, "profile"), ByAlice(30000, 0, "list"))
	late := ByAlice(1, 0, "comes after its request")
	p.MustPublish(append(stored, ByAlice(1, -1, "kept"))...)
	watcher.Req(`{"limit":0}`)

	request := Deletion(kit.Alice, append(stored, late)...)
	p.MustPublish(request, request)
	for _, evt := range append(stored, late) {
		assert.Equal(t, nip42.PrefixBlocked, p.Publish(evt), evt.Content)
	}
	assert.Equal(t, []string{"request"}, watcher.Live())
	assert.Equal(t, []string{"request", "kept", "EOSE"}, watcher.Req(`{}`))
	assert.Equal(t, []string{`{"count":2}`}, watcher.Count(`{}`))
}

func testDeletionByAddress(t *testing.T, start Starter) {
	p := start(t, relay.Config{}).Connect()
	for _, at := range []struct {
		kind int
		d    string
	}{{0, ""}, {10002, ""}, {30000, ""}, {30001, "a:"}, {30002, "\x00"}, {30003, strings.Repeat("long", 50)}} {
		version := func(date int64) *nostr.Event { return ByAlice(at.kind, date, "version", nostr.Tag{"d", at.d}) }
		request := func(date int64) *nostr.Event { return ByAlice(5, date, "", alicesAddress(at.kind, at.d)) }
		filter := fmt.Sprintf(`{"kinds":[%d]}`, at.kind)

		p.MustPublish(version(2), request(1), ByAlice(5, 9, "", alicesAddress(at.kind, at.d+":")))
		assert.Equal(t, []string{"version", "EOSE"}, p.Req(filter), "an earlier request, and one for another address: %v", at)
		p.MustPublish(request(2))
		assert.Equal(t, []string{"EOSE"}, p.Req(filter), at)
		assert.Equal(t, nip42.PrefixBlocked, p.Publish(version(2)), at)
		assert.Equal(t, nip42.PrefixBlocked, p.Publish(version(0)), at)
		p.Send(`["CLOSE","sub"]`)
		p.MustPublish(version(3))
		assert.Equal(t, []string{"version", "EOSE"}, p.Req(filter), at)
	}
}

func testWhoMayDelete(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	p, unsent := r.Connect(), ByAlice(1, -1, "unsent")
	p.MustPublish(ForBob...)
	for _, request := range []*nostr.Event{Deletion(kit.OtherUser, ForBob...), Deletion(kit.OtherUser, unsent), Deletion(kit.Bob, ForBob...)} {
		p.Send(`["EVENT",%s]`, request)
		assert.Equal(t, nip42.OK(request.ID, nil), p.ReceiveRaw(), "one answer, whatever exists")
	}
	p.MustPublish(unsent)
	assert.Equal(t, nip42.PrefixBlocked, p.Publish(ForBob[3]))
	assert.Equal(t, []string{"message", "prp", "rp", "unsent", "EOSE"}, r.Connect(kit.Bob).Req(`{"kinds":[1,4,1059]}`),
		"only the gift wrap is its recipient's to delete")

	members := start(t, relay.Config{Members: []string{kit.Alice.Public}})
	members.Connect(kit.Alice).MustPublish(public)
	assert.Equal(t, nip42.PrefixAuthRequired, members.Connect().Publish(Deletion(kit.Alice, public)))
	assert.Equal(t, []string{"public", "EOSE"}, members.Connect().Req(`{}`), "a rejected request does nothing")
}

func testAHiddenRequestCounts(t *testing.T, start Starter) {
	p := start(t, relay.Config{}).Connect()
	for i, readers := range []nostr.Tag{ForBob[0].Tags[0], ForBob[1].Tags[0]} {
		note, list := ByAlice(1, int64(i), ""), ByAlice(30000+i, 0, "")
		p.MustPublish(note, list, ByAlice(5, 0, "", readers, nostr.Tag{"e", note.ID}, alicesAddress(list.Kind, "")))
		assert.Equal(t, nip42.PrefixBlocked, p.Publish(note))
		assert.Equal(t, nip42.PrefixBlocked, p.Publish(list))
	}
	assert.Equal(t, []string{"EOSE"}, p.Req(`{}`))
}

func testADeletionIsForGood(t *testing.T, start Starter) {
	p := start(t, relay.Config{}).Connect()
	request, vanish := Deletion(kit.Alice, public), ByAlice(62, 1, "vanish")
	p.MustPublish(public, request, vanish, Deletion(kit.Alice, request, vanish))
	assert.Equal(t, nip42.PrefixBlocked, p.Publish(public))
	assert.Equal(t, []string{"vanish", "request", "request", "EOSE"}, p.Req(`{}`))
}

func testARequestsTargetsAreLimited(t *testing.T, start Starter) {
	p := start(t, relay.Config{}).Connect()
	p.MustPublish(public)
	var tags nostr.Tags
	for _, id := range append(kit.Hashes("absent", 1999), public.ID) {
		tags = append(tags, nostr.Tag{"e", id})
	}
	assert.Equal(t, nip42.PrefixInvalid, p.Publish(ByAlice(5, 0, "", append(tags, alicesAddress(0, ""))...)))
	assert.Equal(t, []string{`{"count":1}`}, p.Count(`{"kinds":[1]}`))
	p.MustPublish(ByAlice(5, 0, "", tags...))
	assert.Equal(t, []string{`{"count":0}`}, p.Count(`{"kinds":[1]}`))
}

// More share one second, and one kind, than a page of the gate holds.
func testOneRequestDeletesManyAddresses(t *testing.T, start Starter) {
	p := start(t, relay.Config{}).Connect()
	var tags nostr.Tags
	for i := range 520 {
		d := strconv.Itoa(i)
		p.MustPublish(ByAlice(30000, int64(min(i, 5)), d, nostr.Tag{"d", d}))
		tags = append(tags, alicesAddress(30000, d))
	}
	p.MustPublish(ByAlice(5, 5, "", tags[1:]...))
	assert.Equal(t, []string{"0", "EOSE"}, p.Req(`{"kinds":[30000]}`))
}

func testADeletionWinsARace(t *testing.T, start Starter) {
	r := start(t, relay.Config{})
	RaceDeletions(t, r, r)
}

// RaceDeletions sends events to one relay as their deletion requests go to another,
// which must have the same store. None may be left.
func RaceDeletions(t *testing.T, one, other *Relay) {
	peers := []*Peer{one.Connect(), other.Connect(), other.Connect(), one.Connect()}
	for round := range 40 {
		d := strconv.Itoa(round)
		byID, byAddress := ByAlice([]int{1, 30001}[round%2], 0, d, nostr.Tag{"d", d}), ByAlice(30000, 0, d, nostr.Tag{"d", d})
		if round%4 < 2 { // or else the race is its first arrival
			peers[0].MustPublish(byID, byAddress)
		}
		racers := []*nostr.Event{byID, Deletion(kit.Alice, byID), byAddress, ByAlice(5, 0, "", alicesAddress(30000, d))}
		for i, p := range peers {
			p.Send(`["EVENT",%s]`, racers[i])
		}
		for i, p := range peers {
			if rejection := p.Rejection(racers[i].ID); rejection != nip42.PrefixBlocked || racers[i].Kind == nostr.KindDeletion {
				require.Empty(t, rejection)
			}
		}
	}
	assert.Equal(t, []string{"EOSE"}, peers[0].Req(`{"kinds":[1,30000,30001]}`))
}

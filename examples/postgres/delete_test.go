package main

import (
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relaytest"
	"github.com/nostracl/nostracl/gate"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func TestADeletionWinsARaceBetweenProcesses(t *testing.T) {
	url := db.newSchema(t)
	relaytest.RaceDeletions(t, startAt(t, url), startAt(t, url))
}

func TestARequestWaitsForAnEventThatHasPassedTheCheck(t *testing.T) {
	assert.Equal(t, []string{"EOSE"}, notesAfterARace(t, kit.Alice))
	assert.Equal(t, []string{"racing", "EOSE"}, notesAfterARace(t, kit.OtherUser))
}

func notesAfterARace(t *testing.T, signer kit.Key) []string {
	url := db.newSchema(t)
	publisher, deleter := startAt(t, url).Connect(), startAt(t, url).Connect()
	evt := relaytest.ByAlice(1, 0, "racing")
	request := relaytest.Deletion(signer, evt)
	// The writer of evt stops at the lock of its slot, which comes after the check.
	release := holding(t, url, fmt.Sprintf(`SELECT pg_advisory_xact_lock(%d)`, int64(binary.BigEndian.Uint64(hash(evt.ID)))))
	publisher.Send(`["EVENT",%s]`, evt)
	awaitBlocked(t, url, 1)
	deleter.Send(`["EVENT",%s]`, request)
	awaitBlocked(t, url, 2)
	release()

	require.Empty(t, publisher.Rejection(evt.ID))
	require.Empty(t, deleter.Rejection(request.ID))
	return publisher.Req(`{"kinds":[1]}`)
}

func TestAnEventWaitsForARequestThatIsBeingCarriedOut(t *testing.T) {
	url := db.newSchema(t)
	publisher, deleter := startAt(t, url).Connect(), startAt(t, url).Connect()
	stored, evt := relaytest.ByAlice(1, 0, "stored"), relaytest.ByAlice(1, 0, "racing")
	request := relaytest.Deletion(kit.Alice, stored, evt)
	publisher.MustPublish(stored)
	release := holding(t, url, `SELECT FROM events FOR UPDATE`) // stops the request at its DELETE
	deleter.Send(`["EVENT",%s]`, request)
	awaitBlocked(t, url, 1)
	publisher.Send(`["EVENT",%s]`, evt)
	awaitBlocked(t, url, 2)
	release()

	require.Empty(t, deleter.Rejection(request.ID))
	assert.Equal(t, nip42.PrefixBlocked, publisher.Rejection(evt.ID))
	assert.Equal(t, []string{"request", "EOSE"}, publisher.Req(`{}`))
}

func TestARequestLoadsNoTarget(t *testing.T) {
	url := db.newSchema(t)
	p := startAt(t, url).Connect()
	draft, wrap := relaytest.ByAlice(31234, 0, "draft", nostr.Tag{"d", "a:b"}), relaytest.ForBob[3]
	p.MustPublish(draft, wrap)
	execute(t, url, `UPDATE events SET json = '{'`) // so that loading one fails
	request := nostr.Event{Kind: nostr.KindDeletion, Tags: nostr.Tags{{"a", "31234:" + alice + ":a:b"}, {"e", wrap.ID}}}
	for i, signer := range []kit.Key{kit.OtherUser, kit.Bob, kit.Alice} {
		p.MustPublish(signer.Sign(request))
		assert.Equal(t, []int{1059, 31234}[i:], column[int](t, url, `SELECT kind FROM events WHERE kind <> 5 ORDER BY kind`))
	}
}

func TestAModeratorDeletesOthersEvents(t *testing.T) {
	url := db.newSchema(t)
	s := openStoreWith(t, url, gate.Config{Moderators: kit.Must(nip42.AllowList(carol))})
	for _, evt := range append(relaytest.ForBob, relaytest.Deletion(kit.Carol, relaytest.ForBob...)) {
		require.NoError(t, s.Save(t.Context(), evt))
	}
	assert.Equal(t, []int{5}, column[int](t, url, `SELECT kind FROM events`))
}

func TestAPublishReadsNoRequestsForOtherEventsOrFromOtherKeys(t *testing.T) {
	s, target := openStore(t, db.newSchema(t)), kit.Hash("target")
	s.load(t, 0, 10_000, func(number int) *nostr.Event {
		evt := note(number, alice, nostr.Tag{"e", people[number]}, nostr.Tag{"rp", bob})
		if number%2 == 0 {
			evt = note(number, people[number], nostr.Tag{"e", target})
		}
		evt.Kind = nostr.KindDeletion
		return evt
	})
	for _, f := range []nostr.Filter{
		{Authors: []string{alice}, Tags: nostr.TagMap{"e": {kit.Hash("other")}}},
		{Authors: []string{bob}, Tags: nostr.TagMap{"e": {target}}},
		{Authors: []string{bob}}, {Tags: nostr.TagMap{"e": {people[1]}}},
	} {
		f.Kinds, f.Limit = []int{nostr.KindDeletion}, 500
		assert.LessOrEqual(t, s.rowsRead(t, hiddenToo(requestsQuery, f, nil)), 1.0, f.String())
	}
}

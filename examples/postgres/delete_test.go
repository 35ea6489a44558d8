package main

import (
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relaytest"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
)

func TestADeletionWinsARaceBetweenProcesses(t *testing.T) {
	url := db.newSchema(t)
	relaytest.RaceDeletions(t, startAt(t, url), startAt(t, url))
}

func TestARequestWaitsForAnEventThatHasPassedTheCheck(t *testing.T) {
	url := db.newSchema(t)
	publisher, deleter := startAt(t, url).Connect(), startAt(t, url).Connect()
	evt := relaytest.ByAlice(1, 0, "racing")
	request := relaytest.Deletion(kit.Alice, evt)
	// The writer of evt stops at the lock of its slot, which comes after the check.
	release := holding(t, url, fmt.Sprintf(`SELECT pg_advisory_xact_lock(%d)`, int64(binary.BigEndian.Uint64(hash(evt.ID)))))
	publisher.Send(`["EVENT",%s]`, evt)
	awaitBlocked(t, url, 1)
	deleter.Send(`["EVENT",%s]`, request)
	awaitBlocked(t, url, 2)
	release()

	require.Empty(t, publisher.Refusal(evt.ID))
	require.Empty(t, deleter.Refusal(request.ID))
	assert.Equal(t, []string{"request", "EOSE"}, publisher.Req(`{}`))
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

	require.Empty(t, deleter.Refusal(request.ID))
	assert.Equal(t, nip42.PrefixBlocked, publisher.Refusal(evt.ID))
	assert.Equal(t, []string{"request", "EOSE"}, publisher.Req(`{}`))
}

func TestAProcessThatHangsLosesTheLock(t *testing.T) {
	url := db.newSchema(t)
	p, hung := startAt(t, url).Connect(), kit.Must(openStore(t, url).pool.Begin(t.Context()))
	kit.Must(hung.Exec(t.Context(), holdOffWriters))
	p.Publish(dumped) // which waits about as long as the server does, and may go either way
	assert.Empty(t, p.Publish(later))
	assert.Error(t, hung.Rollback(t.Context()), "the server has ended its session")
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
		assert.LessOrEqual(t, s.rowsRead(t, deletionRequests(f)), 1.0, f.String())
	}
}

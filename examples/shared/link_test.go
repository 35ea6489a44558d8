package main

import (
	"context"
	"fmt"
	"log"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
	"github.com/nostracl/nostracl/nip68"
)

func TestRunStartsARelayUnlessGivenSome(t *testing.T) {
	var own, given strings.Builder
	require.NoError(t, run(&own), own.String())
	assert.Contains(t, own.String(), "Carol reads: nothing\n")

	first, second := startScripted(t, strfry), startScripted(t, nostream)
	require.NoError(t, run(&given, first.url, second.url), given.String())
	for _, r := range []*scriptedRelay{first, second} {
		r.locked(func() { assert.Len(t, r.stored, 2) })
		eventually(t, "every connection is closed", func() bool { return r.count().open == 0 })
	}
}

func TestEachKeyAuthenticatesOnceOnAConnectionOfItsOwn(t *testing.T) {
	atOtherRelays(t, func(t *testing.T, r *scriptedRelay) {
		alice := deviceOf(t, kit.Alice, r.url)
		lists := []*editor{kit.Must(alice.create(t.Context(), newList())), kit.Must(alice.create(t.Context(), newList()))}
		for i := range 12 { // more than nostream's limit on subscriptions
			list := lists[i%2]
			require.NoError(t, list.edit(add("more")))
			require.NoError(t, list.save(t.Context()))
			require.NoError(t, reads(t, alice, list.address, list.content()))
		}
		assert.Equal(t, counts{connections: 3, open: 3, auths: 3, events: 14}, r.count())
	})
}

func TestARelayThatChallengesOnlyForAProtectedEvent(t *testing.T) {
	r := startScripted(t, openStrfry)
	kit.Must(deviceOf(t, kit.Alice, r.url).create(t.Context(), newList()))
	assert.Equal(t, counts{connections: 1, open: 1, auths: 1, events: 2}, r.count())
}

func TestAFailedLoginIsAnErrorAndLeavesNoConnection(t *testing.T) {
	r := startScripted(t, strfry)
	r.locked(func() { r.authRejection = "error: relay needs serviceUrl" })
	_, err := deviceOf(t, kit.Alice, r.url).create(t.Context(), newList())
	require.ErrorIs(t, err, relayconn.ErrLoginFailed)
	eventually(t, "it is closed", func() bool { return r.count().open == 0 })
}

func TestEditingGoesOnAfterAReconnect(t *testing.T) {
	atOtherRelays(t, func(t *testing.T, r *scriptedRelay) {
		alices, _, carol := share(t, r.url)
		for i := range 3 {
			require.NoError(t, alices.edit(add(fmt.Sprint(i))))
			require.NoError(t, alices.save(t.Context()))
			require.NoError(t, reads(t, carol, alices.address, alices.content()))
			r.eachClient((*client).hangUp)
			<-alices.asDocument[0].conn.Done()
			<-carol.asUser[0].conn.Done()
		}
	})
}

// watch follows a document until the test ends, and returns what each call handed over.
func watch(t *testing.T, d *device, address nostr.EntityPointer) <-chan []*nostr.Event {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	batches := make(chan []*nostr.Event, 100)
	go func() {
		defer close(batches)
		d.asUser[0].follow(ctx, nip68.Filter(address), d.pause, func(versions ...*nostr.Event) { batches <- versions })
	}()
	t.Cleanup(func() {
		cancel()
		eventually(t, "follow returns", func() bool { _, open := <-batches; return !open })
	})
	return batches
}

func TestARejectionDisturbsNoOtherUserOfTheConnection(t *testing.T) {
	alices, _, carol := share(t, startRelay(t))
	batches := watch(t, carol, alices.address)
	require.Equal(t, alices.newest.ID, (<-batches)[0].ID)
	require.ErrorIs(t, publishAs(t, carol.asUser, alices.newest), nip42.ErrRestricted)

	require.NoError(t, alices.edit(add("milk")))
	require.NoError(t, alices.save(t.Context()))
	assert.Equal(t, alices.newest.ID, (<-batches)[0].ID)
}

type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestFollowsPauseGrowsWithFailuresAndResetsAfterAGoodConnection(t *testing.T) {
	r := startScripted(t, strfry)
	alices, _, carol := share(t, r.url)
	lines, usual := make(logLines, 100), log.Writer()
	log.SetOutput(lines)
	t.Cleanup(func() { log.SetOutput(usual) })

	r.locked(func() { r.hangUpOn = "REQ" })
	batches := watch(t, carol, alices.address)
	for _, pause := range []string{"5ms", "10ms", "20ms"} {
		require.Contains(t, <-lines, "again in "+pause)
	}
	r.locked(func() { r.hangUpOn = "" })
	for range 7 {
		require.NotEmpty(t, <-batches)
		for len(lines) > 0 {
			<-lines
		}
		r.eachClient((*client).hangUp)
		require.Contains(t, <-lines, "again in 5ms")
	}
}

func TestALostConnectionIsAnError(t *testing.T) {
	for _, label := range []string{"REQ", "AUTH", "EVENT"} {
		r := startScripted(t, strfry)
		r.locked(func() { r.hangUpOn = label })
		alice := deviceOf(t, kit.Alice, r.url)
		list, err := alice.create(t.Context(), newList())
		require.Error(t, err, label)

		r.locked(func() { r.hangUpOn = "" })
		require.NoError(t, list.save(t.Context()), label)
		require.NoError(t, reads(t, alice, list.address, "bread"))
	}
}

func TestASaveMadeOfflineArrivesOnceTheRelayIsBack(t *testing.T) {
	r := startScripted(t, strfry)
	alices, bobs, _ := share(t, r.url)
	r.locked(func() { r.hangUpOn = "REQ" })
	defer keepInStep(t.Context(), alices, bobs)()
	require.NoError(t, alices.edit(add("milk")))
	require.Error(t, alices.save(t.Context()))

	r.locked(func() { r.hangUpOn = "" })
	eventually(t, "Bob has it", func() bool { return bobs.content() == "bread, milk" })
}

func TestARelayThatWasDownIsCaughtUp(t *testing.T) {
	down := startScripted(t, nostream)
	alices, _, _ := share(t, down.url, startRelay(t))
	down.locked(func() { down.hangUpOn = "REQ" })
	require.NoError(t, alices.edit(add("milk")))
	require.NoError(t, alices.save(t.Context()))

	down.locked(func() { down.hangUpOn = "" })
	carol := deviceOf(t, kit.Carol, down.url)
	require.NoError(t, reads(t, carol, alices.address, "bread"))
	defer keepInStep(t.Context(), alices)()
	eventually(t, "it has the save", func() bool { return reads(t, carol, alices.address, "bread, milk") == nil })
}

func TestAnOutdatedVersionIsToldFromOtherRejections(t *testing.T) {
	for _, url := range []string{startRelay(t), startScripted(t, strfry).url} {
		alices, _, _ := share(t, url)
		first := alices.newest
		require.NoError(t, alices.edit(add("milk")))
		require.NoError(t, alices.save(t.Context()))
		assert.True(t, isOutdated(publishAs(t, alices.asDocument, first)))
		assert.False(t, isOutdated(publishAs(t, alices.asUser, first)))
	}
}

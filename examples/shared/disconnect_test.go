//go:build !race

// go-nostr's Relay has a data race whenever it disconnects.

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// disconnect closes the socket under key's connection, and waits until go-nostr has noticed.
func disconnect(t *testing.T, d *device, key signer) {
	require.NoError(t, d.pool.use(t.Context(), d.relays[0], key, func(relay *nostr.Relay) error {
		_ = relay.Connection.Close() // the closing handshake may lose to go-nostr's own
		<-relay.Context().Done()
		return nil
	}))
}

func TestRunStartsARelayUnlessGivenSome(t *testing.T) {
	var own, given strings.Builder
	require.NoError(t, run(&own), own.String())
	assert.Contains(t, own.String(), "Carol reads: nothing\n")

	first, second := startScripted(strfry), startScripted(nostream)
	require.NoError(t, run(&given, first.url, second.url), given.String())
	for _, r := range []*scriptedRelay{first, second} {
		r.locked(func() { assert.Len(t, r.stored, 2) })
		eventually(t, "every connection is closed", func() bool { return r.count().open == 0 })
	}
}

func TestAnyNumberOfDocuments(t *testing.T) {
	r := startScripted(strfry)
	alice := deviceOf(t, kit.Alice, startRelay(), r.url)
	var lists []*editor
	for range 70 { // more than the example relay's limit on a connection's keys
		lists = append(lists, kit.Must(alice.create(t.Context(), newList())))
	}
	eventually(t, "few connections are left", func() bool { return r.count().open <= alice.pool.maxIdle })

	require.NoError(t, lists[0].edit(add("milk")))
	require.NoError(t, lists[0].save(t.Context()))
	alice.relays = alice.relays[:1]
	require.NoError(t, reads(t, alice, lists[0].address, "bread, milk"))
	require.NoError(t, reads(t, alice, lists[69].address, "bread"))
}

func TestOnlyAnIdleConnectionIsClosed(t *testing.T) {
	ctx, r := t.Context(), startScripted(strfry)
	alice := deviceOf(t, kit.Alice, r.url)
	alice.pool.idleTime = time.Millisecond
	require.NoError(t, alice.pool.use(ctx, r.url, alice.userKey(), func(busy *nostr.Relay) error {
		require.NoError(t, fetchAs(ctx, alice, giftWraps)) // a second user of it comes and goes
		kit.Must(alice.create(ctx, newList()))
		eventually(t, "the document's connection is closed", func() bool { return r.count().open == 1 })
		_, err := fetch(ctx, busy, giftWraps)
		return err
	}))
	eventually(t, "the user's connection is closed", func() bool { return r.count().open == 0 })
	require.NoError(t, fetchAs(ctx, alice, giftWraps))
}

func TestEditingGoesOnAfterAReconnect(t *testing.T) {
	for _, url := range []string{startRelay(), startScripted(strfry).url, startScripted(nostream).url} {
		alices, _, carol := share(t, url)
		for i := range 10 {
			disconnect(t, alices.device, alices.documentKey())
			disconnect(t, carol, carol.userKey())
			require.NoError(t, alices.edit(add(fmt.Sprint(i))))
			require.NoError(t, alices.save(t.Context()))
			require.NoError(t, reads(t, carol, alices.address, alices.content()))
		}
	}
}

// watch follows a document until the test ends, and returns what each call handed over.
func watch(t *testing.T, d *device, address nostr.EntityPointer) <-chan []*nostr.Event {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	batches := make(chan []*nostr.Event, 100)
	go func() {
		defer close(batches)
		d.pool.follow(ctx, d.relays[0], d.userKey(), nip68.Filter(address), func(versions ...*nostr.Event) { batches <- versions })
	}()
	t.Cleanup(func() {
		cancel()
		eventually(t, "follow returns", func() bool { _, open := <-batches; return !open })
	})
	return batches
}

func TestFollowGoesOnAfterAReconnect(t *testing.T) {
	alices, _, carol := share(t, startRelay())
	batches := watch(t, carol, alices.address)
	require.Equal(t, alices.newest.ID, (<-batches)[0].ID)

	disconnect(t, carol, carol.userKey())
	for _, when := range []string{"while Carol is away", "once she is back"} {
		require.NoError(t, alices.edit(add(when)))
		require.NoError(t, alices.save(t.Context()))
		eventually(t, "the save made "+when+" arrives", func() bool {
			batch := <-batches
			return len(batch) > 0 && batch[0].ID == alices.newest.ID
		})
	}
}

type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestFollowsPauseGrowsWithFailuresAndResetsAfterAGoodConnection(t *testing.T) {
	r := startScripted(strfry)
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
		r.eachVisitor((*visitor).hangUp)
		require.Contains(t, <-lines, "again in 5ms")
	}
}

func TestALostConnectionIsAnError(t *testing.T) {
	for _, label := range []string{"REQ", "AUTH", "EVENT"} {
		r := startScripted(strfry)
		r.locked(func() { r.hangUpOn = label })
		alice := deviceOf(t, kit.Alice, r.url)
		list, err := alice.create(t.Context(), newList())
		require.Error(t, err, label)

		r.locked(func() { r.hangUpOn = "" })
		require.NoError(t, list.save(t.Context()), label)
		require.NoError(t, reads(t, alice, list.address, "bread"))
	}
}

func TestAFailedLoginIsAnError(t *testing.T) {
	r := startScripted(strfry)
	alice := deviceOf(t, kit.Alice, r.url)
	use := func(sign func(*nostr.Event) error) error {
		return alice.pool.use(t.Context(), r.url, signer{alice.pubkey, sign}, func(*nostr.Relay) error { return nil })
	}
	errDeclined := errors.New("declined")
	require.ErrorIs(t, use(func(*nostr.Event) error { return errDeclined }), errDeclined)
	require.ErrorContains(t, use(func(evt *nostr.Event) error {
		evt.Tags = nil
		return alice.userKey().sign(evt)
	}), "logging in: msg: invalid:")
	require.NoError(t, fetchAs(t.Context(), alice, giftWraps))
}

func TestASaveMadeOfflineArrivesOnceTheRelayIsBack(t *testing.T) {
	r := startScripted(strfry)
	alices, bobs, _ := share(t, r.url)
	r.locked(func() { r.hangUpOn = "REQ" })
	defer keepInStep(t.Context(), alices, bobs)()
	require.NoError(t, alices.edit(add("milk")))
	require.Error(t, alices.save(t.Context()))

	r.locked(func() { r.hangUpOn = "" })
	eventually(t, "Bob has it", func() bool { return bobs.content() == "bread, milk" })
}

func TestARelayThatWasDownIsCaughtUp(t *testing.T) {
	down := startScripted(nostream)
	alices, _, _ := share(t, down.url, startRelay())
	down.locked(func() { down.hangUpOn = "REQ" })
	require.NoError(t, alices.edit(add("milk")))
	require.NoError(t, alices.save(t.Context()))

	down.locked(func() { down.hangUpOn = "" })
	carol := deviceOf(t, kit.Carol, down.url)
	require.NoError(t, reads(t, carol, alices.address, "bread"))
	defer keepInStep(t.Context(), alices)()
	eventually(t, "it has the save", func() bool { return reads(t, carol, alices.address, "bread, milk") == nil })
}

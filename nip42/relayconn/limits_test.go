//go:build go1.25

package relayconn_test

import (
	"context"
	"io"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

func TestAFilterThatCanMatchNothingIsNotSent(t *testing.T) {
	early, late := nostr.Timestamp(1), nostr.Timestamp(2)
	for name, empty := range map[string]nostr.Filter{
		"authors": {Kinds: []int{1}, Authors: []string{}},
		"ids":     {IDs: []string{}},
		"kinds":   {Kinds: []int{}},
		"a tag":   {Tags: nostr.TagMap{"t": {"x"}, "p": {}}},
		"nil tag": {Tags: nostr.TagMap{"p": nil}},
		"dates":   {Since: &late, Until: &early},
	} {
		inBubble(t, name, func(t *testing.T) {
			p := attach(t)
			fetch, sub := p.fetch(empty), p.subscribe(empty)
			require.NoError(t, fetch.result())
			require.NoError(t, sub.result())
			assert.Empty(t, fetch.events)
			p.hearNothing()

			p.fetch(empty, nostr.Filter{Since: &late, Until: &late}, nostr.Filter{Since: &late}, nostr.Filter{Until: &early})
			assert.JSONEq(t, `["REQ","3",{"since":2,"until":2},{"since":2},{"until":1}]`, string(<-p.fromConn))
			p.hangUp()
			_, err := sub.rest()
			require.ErrorIs(t, err, io.EOF)
			require.ErrorIs(t, p.fetch(empty).result(), io.EOF)
		})
	}
}

func TestLiveDropsARepeatOfItsLast64(t *testing.T) {
	var events []*nostr.Event
	for i := range 65 {
		events = append(events, note(strconv.Itoa(i)))
	}
	synctest.Test(t, func(t *testing.T) {
		p, forged := attach(t), *events[0]
		forged.Content = "a forgery does not make the real one a repeat"
		sub, id := p.subscribed(notes)
		p.serve(id, &forged, events[0])
		p.serve(id, events...)
		p.serve(id, events[64], events[1], events[0])
		sub.cancel()
		live, _ := sub.rest()
		assert.Equal(t, append(events, events[0]), live)
	})
}

func TestAnEventMayHave500000TagsAndValues(t *testing.T) {
	tags := slices.Repeat(nostr.Tags{{"t"}}, 250_000)
	most, tooMany := kit.Alice.Note(tags...), kit.Alice.Note(append(tags, nostr.Tag{})...)
	synctest.Test(t, func(t *testing.T) {
		p := attach(t)
		fetch, id := p.fetch(notes), p.hear("REQ")
		p.serve(id, tooMany, most)
		p.eose(id)
		require.NoError(t, fetch.result())
		require.Len(t, fetch.events, 1)
		assert.Equal(t, most.ID, fetch.events[0].ID)
	})
}

func allocatedBy(work func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestAMessageIsDecodedOnlyAsFarAsNeeded(t *testing.T) {
	many := strings.Repeat("[],", 600_000) + "[]"
	for _, format := range []string{
		`["NOTICE",…]`, `["AUTH","c",…]`, `["OK","$event",false,"no",…]`, `["CLOSED","1","no",…]`, `["EOSE","1",[…]]`,
		`["EVENT","1",{},…]`, `["EVENT","1",{"tags":[…]}]`, `["EVENT","1",{"tags":[],"TAGS":[…]}]`, `["EVENT","1",{"tags":[[…]]}]`,
	} {
		inBubble(t, format, func(t *testing.T) {
			p := attach(t, signerOf(kit.Bob))
			p.authenticate()
			p.fetch(notes)
			p.publish(first)
			msg := []byte(strings.NewReplacer("…", many, "$event", first.ID).Replace(format))
			assert.Less(t, allocatedBy(func() {
				p.toConn <- msg
				synctest.Wait()
			}), 6*len(msg))
		})
	}
}

// A copyingSocket reads with io.Copy, as go-nostr's does.
type copyingSocket struct{ *peer }

func (s copyingSocket) ReadMessage(ctx context.Context, buf io.Writer) error {
	var msg strings.Builder
	if err := s.peer.ReadMessage(ctx, &msg); err != nil {
		return err
	}
	_, err := io.Copy(buf, struct{ io.Reader }{strings.NewReader(msg.String())})
	return err
}

func TestReadingAMessageAllocatesNoCopyBuffer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newWrappedPeer(t, 9, func(p *peer) relayconn.Socket { return copyingSocket{p} })
		p.say(challenge)
		sub, id := p.subscribed(notes)
		assert.Less(t, allocatedBy(func() { p.serve(id, slices.Repeat([]*nostr.Event{first}, 100)...) }), 100*8000)

		long := note(strings.Repeat("long ", 5000))
		p.serve(id, long)
		sub.cancel()
		live, _ := sub.rest()
		assert.Equal(t, []*nostr.Event{first, long}, live)
	})
}

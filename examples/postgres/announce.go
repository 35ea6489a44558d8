package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/nbd-wtf/go-nostr"
)

// An event goes through NOTIFY whole, and not as an id to fetch: an ephemeral one
// is in no table, and a version may be replaced before anyone fetches it. A payload
// must be under 8,000 bytes, so it goes in pieces: "token, pieces to come, base64".
// Those of one transaction arrive together, in order, and only if it commits.
const pieceSize = 5700

// channel is named for the table, so relays in two schemas do not hear each other.
// A restore makes a new table, and so a new channel. Listeners must notice that in
// any case, since the events and their index have changed under them.
const channel = `'nostr_' || 'events'::regclass::oid`

// replaced is the payload that tells the listeners of an old channel to leave it.
const replaced = "replaced"

var errReplaced = errors.New("the tables have been replaced, as they are by a restore")

// An announcement is an event on its way to every process, this one too.
type announcement struct {
	feed    *feed
	channel string // the one that this process listens on
	token   string
	json    []byte
	heard   chan struct{}   // closed once this process has delivered it
	deaf    <-chan struct{} // closed if it will not
}

func (f *feed) prepare(json []byte) *announcement {
	f.mu.Lock()
	defer f.mu.Unlock()
	a := &announcement{feed: f, channel: f.channel, token: rand.Text(), json: json, heard: make(chan struct{}), deaf: f.lost}
	f.awaited[a.token] = a.heard
	return a
}

func (a *announcement) send(ctx context.Context, tx transaction) error {
	pieces := slices.Collect(slices.Chunk(a.json, pieceSize))
	payloads := make([]string, len(pieces))
	for i, piece := range pieces {
		payloads[i] = fmt.Sprintf("%s %d %s", a.token, len(pieces)-1-i, base64.StdEncoding.EncodeToString(piece))
	}
	return tx.exec(ctx, `SELECT pg_notify(@old, @replaced) WHERE @old <> `+channel+`;
		SELECT pg_notify(`+channel+`, payload) FROM unnest(@payloads::text[]) AS payload`,
		pgx.NamedArgs{"old": a.channel, "replaced": replaced, "payloads": payloads})
}

// wait holds the publisher's OK until this process's subscribers have the event,
// which also keeps publishers from outrunning the feed.
func (a *announcement) wait(ctx context.Context) {
	select {
	case <-a.heard:
	case <-a.deaf:
	case <-ctx.Done():
	}
}

func (a *announcement) forget() { a.feed.claim(a.token) }

// claim returns the channel that a publisher here waits on, at most once.
func (f *feed) claim(token string) (heard chan struct{}, isOurs bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	heard, isOurs = f.awaited[token]
	delete(f.awaited, token)
	return heard, isOurs
}

var errGarbled = errors.New("a notification is not a piece of an event")

// An assembler puts pieces back together.
type assembler struct{ json bytes.Buffer }

// add returns an event and its token after the last piece, and nil before.
func (a *assembler) add(payload string) (evt *nostr.Event, token string, err error) {
	fields := strings.Split(payload, " ")
	if len(fields) != 3 {
		return nil, "", errGarbled
	}
	piece, err := base64.StdEncoding.DecodeString(fields[2])
	if err != nil {
		return nil, "", errGarbled
	}
	a.json.Write(piece)
	if fields[1] != "0" {
		return nil, "", nil
	}
	defer a.json.Reset()
	evt = new(nostr.Event)
	if evt.UnmarshalJSON(a.json.Bytes()) != nil {
		return nil, "", errGarbled
	}
	return evt, fields[0], nil
}

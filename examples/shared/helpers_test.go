package main

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
)

func startRelay(t *testing.T) string {
	r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	t.Cleanup(r.Close)
	return r.URL()
}

// deviceOf returns a device that is quick to try again.
func deviceOf(t *testing.T, key kit.Key, relays ...string) *device {
	d := kit.Must(newDevice(t.Context(), "Someone", key.Secret, t.TempDir(), relays...))
	d.pause = 5 * time.Millisecond
	return d
}

// newList is edited by Alice, Bob and Dave, and viewed by Carol.
func newList() *nip68.Document {
	doc := kit.Must(nip68.NewEncrypted(documentKind, "list"))
	doc.Content, doc.Tags = "bread", append(doc.Tags, nip70.Tag())
	for key, role := range map[kit.Key]nip68.Role{kit.Alice: nip68.Editor, kit.Bob: nip68.Editor, kit.Dave: nip68.Editor, kit.Carol: nip68.Viewer} {
		if err := doc.Grant(nip68.Member{PubKey: key.Public, Role: role}); err != nil {
			panic(err)
		}
	}
	return doc
}

// share returns two editors' copies of a new list, and its viewer.
func share(t *testing.T, relays ...string) (alices, bobs *editor, carol *device) {
	alices = kit.Must(deviceOf(t, kit.Alice, relays...).create(t.Context(), newList()))
	bobs = kit.Must(deviceOf(t, kit.Bob, relays...).open(t.Context(), alices.address))
	return alices, bobs, deviceOf(t, kit.Carol, relays...)
}

func publishAs(t *testing.T, links []*link, evt *nostr.Event) error {
	return kit.Must(links[0].connect(t.Context())).Publish(t.Context(), *evt)
}

func reads(t *testing.T, d *device, address nostr.EntityPointer, want string) error {
	return expect(t.Context(), io.Discard, d, address, want)
}

// eventually asks in the test's own goroutine, so that nothing outlives the test.
func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for !happened() {
		require.True(t, sleep(ctx, 5*time.Millisecond), "gave up waiting until "+what)
	}
}

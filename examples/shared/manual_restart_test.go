//go:build unix

package main_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip19"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func firstList() (*nip68.Replica, error) {
	return makeList(kit.Alice.Public, kit.Bob.Public, kit.Carol.Public)
}

func noFirstList() (*nip68.Replica, error) { return nil, errors.New("the list was made again") }

// statePath is not in t.TempDir, whose removal fails if an editor that is stopping writes there.
func statePath(t *testing.T) string {
	dir := kit.Must(os.MkdirTemp("", "list"))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "state")
}

// awaitItems waits until the relay at url shows Carol those items.
func awaitItems(t *testing.T, url string, address nostr.EntityPointer, want ...string) {
	t.Helper()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		fetched, err := fetchAsMember(t.Context(), url, address, kit.Carol.Secret)
		require.NoError(c, err)
		doc, err := nip68.Open(nip68.Newest(address, fetched...), kit.Carol.Secret)
		require.NoError(c, err)
		assert.ElementsMatch(c, want, items(doc))
	}, 2*time.Minute, 50*time.Millisecond)
}

func TestTheManualsEditorRefillsARelayThatRestartsEmpty(t *testing.T) {
	t.Parallel()
	steady, restarting := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"})), kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	t.Cleanup(steady.Close)
	urls := []string{steady.URL(), restarting.URL()}
	l, naddr, err := runCreator(t.Context(), statePath(t), kit.Alice.Secret, urls, kit.Bob.Public, kit.Carol.Public, func([]string) {})
	require.NoError(t, err)
	address := kit.Must(parseAddress(naddr))
	require.Equal(t, urls, address.Relays)
	for _, url := range urls {
		awaitItems(t, url, address, "bread")
	}

	restarting.Close()
	require.NoError(t, errors.Join(l.add("milk"), l.save(t.Context())))
	restarted := kit.Must(relay.Start(relay.Config{Addr: strings.TrimPrefix(urls[1], "ws://")}))
	t.Cleanup(restarted.Close)
	awaitItems(t, urls[1], address, "bread", "milk")
	require.NoError(t, l.update(func(*nip68.Replica) error {
		assert.Len(t, l.conns, 2, "the connection that ended is dropped")
		return nil
	}))
}

func TestTheManualsEditorPublishesOfflineEditsAfterARestartAndShowsOthers(t *testing.T) {
	t.Parallel()
	path := statePath(t)
	offline := kit.Must(openList(t.Context(), file(path), kit.Alice.Secret, firstList))
	require.NoError(t, errors.Join(offline.add("milk"), offline.remove("bread")))
	require.ErrorContains(t, offline.save(t.Context()), "every relay")

	r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
	t.Cleanup(r.Close)
	urls, address := []string{r.URL()}, kit.Must(offline.document()).Address()
	shown, sawEggs := context.WithCancel(t.Context())
	defer sawEggs()
	alices := kit.Must(runEditor(t.Context(), path, kit.Alice.Secret, urls, noFirstList, func(items []string) {
		if slices.Contains(items, "eggs") {
			sawEggs()
		}
	}))
	awaitItems(t, r.URL(), address, "milk")

	broken := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(broken.Close)
	naddr := kit.Must(nip19.EncodeEntity(address.PublicKey, address.Kind, address.Identifier, []string{broken.URL, r.URL()}))
	_, err := runInvited(t.Context(), statePath(t), kit.OtherUser.Secret, naddr, nil)
	require.ErrorIs(t, err, nip68.ErrBadEvent)
	bobs := kit.Must(runInvited(t.Context(), statePath(t), kit.Bob.Secret, naddr, func([]string) {}))
	require.NoError(t, bobs.add("eggs"))
	require.Eventually(t, func() bool { return bobs.save(t.Context()) == nil }, 2*time.Minute, 10*time.Millisecond)
	require.Eventually(t, func() bool { return shown.Err() != nil }, 2*time.Minute, 10*time.Millisecond)

	require.NoError(t, errors.Join(alices.remove("milk"), alices.remove("eggs"), alices.save(t.Context())))
	awaitItems(t, r.URL(), address)
}

func TestTheManualsFileLosesNoItemOfConcurrentWriters(t *testing.T) {
	path, want := statePath(t), []string{"bread"}
	var running sync.WaitGroup
	for i := range 8 {
		want = append(want, strconv.Itoa(i))
		running.Add(1)
		go func() {
			defer running.Done()
			assert.NoError(t, kit.Must(openList(t.Context(), file(path), kit.Alice.Secret, firstList)).add(strconv.Itoa(i)))
		}()
	}
	running.Wait()
	l := kit.Must(openList(t.Context(), file(path), kit.Alice.Secret, noFirstList))
	assert.ElementsMatch(t, want, items(kit.Must(l.document())))
}

func TestTheManualRejectsWhatIsNoAddress(t *testing.T) {
	const shortKind = "naddr1qvqswfm5pjp" // an naddr whose kind has one byte
	require.Panics(t, func() { _, _ = nip19.ToPointer(shortKind) })
	for _, typed := range []string{"", "naddr1", kit.Alice.Npub(), shortKind} {
		_, err := parseAddress(typed)
		assert.EqualError(t, err, "that is not a valid naddr", typed)
	}
}

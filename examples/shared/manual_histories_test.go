package main_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42/relayconn"
	"github.com/nostracl/nostracl/nip68"
)

// A fakeFile is all that two processes on one device have in common.
type fakeFile struct {
	mu       sync.Mutex
	state    []byte
	storeErr error
}

func (f *fakeFile) Lock() (func(), error) {
	f.mu.Lock()
	return f.mu.Unlock, nil
}

func (f *fakeFile) Load() ([]byte, error) {
	if f.state == nil {
		return nil, fs.ErrNotExist
	}
	return f.state, nil
}

func (f *fakeFile) Store(state []byte) error {
	if f.storeErr == nil {
		f.state = state
	}
	return f.storeErr
}

// A scene is a list at two example relays. Alice and Bob edit it, and Carol views it.
type scene struct {
	*testing.T
	urls       []string
	address    nostr.EntityPointer
	alice, bob *list
}

func newScene(t *testing.T) *scene {
	s := &scene{T: t}
	for range 2 {
		r := kit.Must(relay.Start(relay.Config{Addr: "127.0.0.1:0"}))
		t.Cleanup(r.Close)
		s.urls = append(s.urls, r.URL())
	}
	replica := kit.Must(makeList(kit.Alice.Public, kit.Bob.Public, kit.Carol.Public))
	s.alice = s.start(kit.Alice, replica)
	s.save(s.alice)
	s.address = replica.Document().Address()
	s.bob = s.join(kit.Bob)
	return s
}

func (s *scene) start(user kit.Key, replica *nip68.Replica) *list {
	l := kit.Must(openList(s.Context(), new(fakeFile), user.Secret, func() (*nip68.Replica, error) { return replica, nil }))
	for _, url := range s.urls {
		l.conns = append(l.conns, kit.Must(connect(s.Context(), url, kit.Must(replica.Document().Signer()))))
	}
	return l
}

func (s *scene) join(user kit.Key) *list {
	return s.start(user, kit.Must(joinList(s.address, s.fetchAs(user), user.Secret)))
}

func (s *scene) fetchAs(user kit.Key) (versions []*nostr.Event) {
	for _, url := range s.urls {
		versions = append(versions, kit.Must(fetchAsMember(s.Context(), url, s.address, user.Secret))...)
	}
	return versions
}

// requireItems checks what user reads at each relay.
func (s *scene) requireItems(user kit.Key, want ...string) {
	s.Helper()
	versions := s.fetchAs(user)
	require.Len(s, versions, len(s.urls))
	for _, version := range versions {
		require.ElementsMatch(s, want, items(kit.Must(nip68.Open(version, user.Secret))))
	}
}

// requireShutOut checks that user can neither download the list, nor open a leaked copy.
func (s *scene) requireShutOut(user kit.Key) {
	s.Helper()
	require.Empty(s, s.fetchAs(user))
	_, err := nip68.Open(nip68.Newest(s.address, s.fetchAs(kit.Alice)...), user.Secret)
	require.ErrorIs(s, err, nip68.ErrNotMember)
}

type change func(*nip68.Document) error

func addItem(item string) change {
	return func(doc *nip68.Document) error { doc.Content += "\n" + item; return nil }
}

func grant(user kit.Key, role nip68.Role) change {
	return func(doc *nip68.Document) error { return doc.Grant(nip68.Member{PubKey: user.Public, Role: role}) }
}

func revoke(user kit.Key) change {
	return func(doc *nip68.Document) error { return doc.Revoke(user.Public) }
}

func delist(user kit.Key) change {
	return func(doc *nip68.Document) error { return doc.Delist(user.Public) }
}

func (s *scene) edit(l *list, changes ...change) {
	for _, c := range changes {
		require.NoError(s, l.update(func(r *nip68.Replica) error { return c(r.Document()) }))
	}
}

func (s *scene) save(l *list, changes ...change) {
	s.Helper()
	s.edit(l, changes...)
	require.NoError(s, l.save(s.Context()))
}

// publishUnsynced seals without fetching, under a clock that is off by skew, and publishes.
func (s *scene) publishUnsynced(l *list, skew time.Duration, changes ...change) error {
	s.edit(l, changes...)
	return l.update(func(r *nip68.Replica) error {
		version := kit.Must(r.Document().Seal(time.Now().Add(skew)))
		return publish(s.Context(), l.conns, version)
	})
}

func TestTheManualMergesSavesThatEachReachedOneRelay(t *testing.T) {
	s := newScene(t)
	alices, bobs, down := s.alice.conns, s.bob.conns, new(relayconn.Conn)
	s.alice.conns, s.bob.conns = []*relayconn.Conn{alices[0], down}, []*relayconn.Conn{down, bobs[1]}
	s.save(s.alice, addItem("milk"), revoke(kit.Carol))
	s.save(s.bob, addItem("eggs"))
	s.bob.conns = []*relayconn.Conn{down, down}
	require.NoError(t, s.bob.add("tea"))
	require.ErrorContains(t, s.bob.save(t.Context()), "every relay")

	s.alice.conns, s.bob.conns = alices, bobs
	for _, l := range []*list{s.bob, s.alice, s.bob} {
		s.save(l)
	}
	s.requireItems(kit.Alice, "bread", "milk", "eggs", "tea")
	s.requireShutOut(kit.Carol)
}

func TestTheManualStopsADelistedEditorWhomTheRelayHidesTheListFrom(t *testing.T) {
	s := newScene(t)
	s.save(s.alice, addItem("milk"), delist(kit.Bob), revoke(kit.Carol))
	require.Empty(t, s.fetchAs(kit.Bob))

	require.NoError(t, s.bob.add("eggs"))
	require.ErrorIs(t, s.bob.save(t.Context()), errNotEditor)
	s.requireItems(kit.Alice, "bread", "milk")
	s.requireShutOut(kit.Carol)
}

func TestTheManualsViewerFollowsTheListUntilRevoked(t *testing.T) {
	s := newScene(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var shown [][]string
	err := view(ctx, s.urls[0], s.address, kit.Carol.Secret, func(items []string) {
		shown = append(shown, items)
		if len(shown) == 1 {
			s.save(s.alice, addItem("milk"))
			return
		}
		s.save(s.alice, revoke(kit.Carol), addItem("a secret"))
		stop()
	})
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, [][]string{{"bread"}, {"bread", "milk"}}, shown)
	require.ErrorContains(t, view(t.Context(), s.urls[0], s.address, kit.Carol.Secret, nil), "not a member")
}

func TestTheManualStopsAnEditorWhoWasMadeAViewer(t *testing.T) {
	s := newScene(t)
	s.save(s.alice, delist(kit.Bob))
	s.save(s.alice, grant(kit.Bob, nip68.Viewer))
	require.NoError(t, s.bob.add("eggs"))
	require.ErrorIs(t, s.bob.save(t.Context()), errNotEditor)
	s.requireItems(kit.Bob, "bread")
}

func TestTheManualKeepsARevocationThatOnlyTheSubscriptionSaw(t *testing.T) {
	s := newScene(t)
	s.save(s.alice, grant(kit.Dave, nip68.Editor))
	dave := s.join(kit.Dave)

	// The history unfolds in the report, where it holds up Bob's next save.
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	saves := 0
	err := s.bob.watch(ctx, s.bob.conns[0], s.address, func(err error) {
		saves++
		switch saves {
		case 1:
			require.NoError(t, err)
			s.save(s.alice, revoke(kit.Carol))
			require.NoError(t, s.publishUnsynced(dave, time.Minute, addItem("jam")))
			s.requireItems(kit.Carol, "bread", "jam")
			require.NoError(t, s.bob.add("a secret"))
		case 2:
			require.NoError(t, err)
			stop()
		}
	})
	require.ErrorIs(t, err, context.Canceled)
	s.requireItems(kit.Alice, "bread", "jam", "a secret")
	s.requireShutOut(kit.Carol)
}

func TestTheManualKeepsAnItemAndARemovalWhenAForkIsNeeded(t *testing.T) {
	s := newScene(t)
	s.save(s.bob, grant(kit.Carol, nip68.Editor))
	require.NoError(t, s.publishUnsynced(s.alice, time.Minute, revoke(kit.Carol)))
	require.NoError(t, s.bob.add("eggs"))
	require.ErrorIs(t, s.bob.save(t.Context()), nip68.ErrNeedsFork)

	s.edit(s.bob, func(doc *nip68.Document) error {
		fork := kit.Must(doc.Fork())
		assert.Equal(t, "bread\neggs", fork.Content)
		assert.NotContains(t, fork.MemberKeys(), kit.Carol.Public)
		return nil
	})
}

func TestTheManualLosesNoItemWhenTwoProcessesShareAState(t *testing.T) {
	s := newScene(t)
	want := []string{"bread"}
	var running sync.WaitGroup
	for process := range 2 {
		var items []string
		for i := range 20 {
			items = append(items, fmt.Sprint(process, "-", i))
		}
		want = append(want, items...)
		l := *s.bob
		running.Add(1)
		go func() {
			defer running.Done()
			for _, item := range items {
				assert.NoError(t, errors.Join(l.add(item), l.save(t.Context())))
			}
		}()
	}
	running.Wait()
	s.requireItems(kit.Carol, want...)
}

func TestTheManualReplaysWhatAnUnsyncedSealReplaced(t *testing.T) {
	s := newScene(t)
	s.save(s.bob, addItem("eggs"), grant(kit.Dave, nip68.Viewer))
	require.NoError(t, s.publishUnsynced(s.alice, time.Minute, addItem("milk")))
	s.save(s.bob)
	s.requireItems(kit.Dave, "bread", "milk", "eggs")
}

func TestTheManualSavesAgainAfterALostRace(t *testing.T) {
	s := newScene(t)
	require.NoError(t, s.publishUnsynced(s.alice, time.Minute, addItem("milk")))
	require.ErrorContains(t, s.publishUnsynced(s.bob, 0, addItem("eggs")), "duplicate:")
	s.save(s.bob)
	s.requireItems(kit.Carol, "bread", "milk", "eggs")
}

func TestTheManualPublishesNothingThatItCouldNotStore(t *testing.T) {
	s := newScene(t)
	require.NoError(t, s.bob.add("eggs"))
	s.bob.state.(*fakeFile).storeErr = io.ErrShortWrite
	require.ErrorIs(t, s.bob.save(t.Context()), io.ErrShortWrite)
	s.requireItems(kit.Carol, "bread")
}

package nip68_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/events"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// The code of docs/documents.md is in this file.

const documentKind = 36868

func makeList(alice, bob, carol string) (*nip68.Replica, error) {
	doc, err := nip68.NewEncrypted(documentKind, "shopping")
	if err != nil {
		return nil, err
	}
	doc.Content = "bread"
	doc.Tags = append(doc.Tags, nip70.Tag()) // only the document's key may publish it
	err = doc.Grant(
		nip68.Member{PubKey: alice, Role: nip68.Editor},
		nip68.Member{PubKey: bob, Role: nip68.Editor},
		nip68.Member{PubKey: carol, Role: nip68.Viewer},
	)
	if err != nil {
		return nil, err
	}
	return nip68.NewReplica(doc, nil, nip68.MergeList)
}

func openList(address nostr.EntityPointer, fetched []*nostr.Event, secretKey string) (*nip68.Replica, error) {
	newest := nip68.Newest(address, fetched...)
	doc, err := nip68.Open(newest, secretKey)
	if err != nil {
		return nil, err
	}
	replica, err := nip68.NewReplica(doc, newest, nip68.MergeList)
	if err != nil {
		return nil, err
	}
	return replica, replica.Receive(fetched...)
}

func resumeList(stored []byte, secretKey string) (*nip68.Replica, error) {
	open := func(evt *nostr.Event) (*nip68.Document, error) { return nip68.Open(evt, secretKey) }
	return nip68.ResumeReplica(stored, open, nip68.MergeList)
}

func saveList(replica *nip68.Replica, me string, relays []*relay, store func(*nip68.Replica) error) error {
	doc := replica.Document()
	err := replica.Receive(fetchAll(relays, nip68.Filter(doc.Address()))...)
	if err != nil {
		return err
	}
	if !slices.Contains(doc.MemberKeys(), me) {
		return errors.New("you are no longer a member of this document")
	}
	doc.Tags, err = nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...) // only members may download it
	if err != nil {
		return err
	}
	version, err := replica.Next(time.Now())
	if err != nil {
		return err
	}
	if err := store(replica); err != nil || version == nil {
		return err
	}
	if err := publishAll(relays, version); err != nil {
		return err
	}
	if err := replica.Receive(version); err != nil {
		return err
	}
	return store(replica)
}

func fetchAll(relays []*relay, filter nostr.Filter) (all []*nostr.Event) {
	for _, relay := range relays {
		if fetched, err := relay.fetch(filter); err == nil { // one that is down counts as behind
			all = append(all, fetched...)
		}
	}
	return all
}

func publishAll(relays []*relay, version *nostr.Event) error {
	var failures []error
	for _, relay := range relays {
		failures = append(failures, relay.publish(version))
	}
	if slices.Contains(failures, nil) { // one is enough
		return nil
	}
	return errors.Join(failures...)
}

func sharedWith(me string, relays []*relay) []*nostr.Event {
	filter := nostr.Filter{Kinds: []int{documentKind}, Tags: nostr.TagMap{"p": {me}}}
	onlyMentionsMe := func(evt *nostr.Event) bool { return !slices.Contains(nip68.MemberKeys(evt), me) }
	return slices.DeleteFunc(fetchAll(relays, filter), onlyMentionsMe)
}

// A relay keeps the newest version at each address.
type relay struct {
	kept []*nostr.Event
	down bool
}

var errDown = errors.New("the relay is down")

func (r *relay) fetch(filter nostr.Filter) ([]*nostr.Event, error) {
	if r.down {
		return nil, errDown
	}
	return slices.DeleteFunc(slices.Clone(r.kept), func(evt *nostr.Event) bool { return !filter.Matches(evt) }), nil
}

func (r *relay) publish(version *nostr.Event) error {
	if r.down {
		return errDown
	}
	address := events.Address(version)
	newest := nip68.Newest(address, append(slices.Clone(r.kept), version)...)
	r.kept = append(slices.DeleteFunc(r.kept, nip68.Filter(address).Matches), newest)
	return nil
}

func TestTheManual(t *testing.T) {
	east, west := new(relay), new(relay)
	both := []*relay{east, west}
	var stored []byte
	store := func(r *nip68.Replica) (err error) { stored, err = r.State(); return err }
	forget := func(*nip68.Replica) error { return nil }

	alices := kit.Must(makeList(kit.Alice.Public, kit.Bob.Public, kit.Carol.Public))
	require.NoError(t, saveList(alices, kit.Alice.Public, both, forget))
	mention := kit.Stranger.Sign(nostr.Event{Kind: documentKind, Tags: nostr.Tags{{"d", "x"}, {"p", kit.Bob.Public}}})
	require.NoError(t, east.publish(mention))
	address := alices.Document().Address()
	require.Equal(t, fetchAll(both, nip68.Filter(address)), sharedWith(kit.Bob.Public, both))
	assert.Empty(t, sharedWith(kit.Dave.Public, both))
	bobs := kit.Must(openList(address, fetchAll(both, nip68.Filter(address)), kit.Bob.Secret))

	// Each reaches one relay, and then Bob none.
	alices.Document().Content += "\nmilk"
	require.NoError(t, alices.Document().Revoke(kit.Carol.Public))
	east.down, west.down = false, true
	require.NoError(t, saveList(alices, kit.Alice.Public, both, forget))
	bobs.Document().Content += "\neggs"
	east.down, west.down = true, false
	require.NoError(t, saveList(bobs, kit.Bob.Public, both, store))
	bobs.Document().Content += "\ntea"
	west.down = true
	require.ErrorIs(t, saveList(bobs, kit.Bob.Public, both, store), errDown)

	east.down, west.down = false, false
	bobs = kit.Must(resumeList(stored, kit.Bob.Secret))
	replicas := map[kit.Key]*nip68.Replica{kit.Alice: alices, kit.Bob: bobs}
	for _, user := range []kit.Key{kit.Bob, kit.Alice, kit.Bob} {
		require.NoError(t, saveList(replicas[user], user.Public, both, store))
		requireSettled(t, resume(t, stored, user))
	}
	for _, relay := range both {
		final := kit.Must(relay.fetch(nip68.Filter(address)))[0]
		assert.ElementsMatch(t, []string{"bread", "milk", "eggs", "tea"}, linesOf(open(t, final, kit.Alice).Content))
		require.ErrorIs(t, openError(final, kit.Carol), nip68.ErrNotMember)
		require.Error(t, nip76.CheckRead(final, kit.Carol.Public))
	}

	require.NoError(t, alices.Document().Delist(kit.Bob.Public))
	require.NoError(t, saveList(alices, kit.Alice.Public, both, forget))
	require.ErrorContains(t, saveList(bobs, kit.Bob.Public, both, store), "no longer a member")
}

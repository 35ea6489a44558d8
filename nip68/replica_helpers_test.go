package nip68_test

import (
	"slices"
	"strings"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

const ledgerTag = "nip68-replica"

func second(n int) time.Time { return kit.Now.Add(time.Duration(n) * time.Second) }

func opener(key kit.Key) func(*nostr.Event) (*nip68.Document, error) {
	return func(evt *nostr.Event) (*nip68.Document, error) { return nip68.Open(evt, key.Secret) }
}

func replicaOf(t require.TestingT, evt *nostr.Event, key kit.Key) *nip68.Replica {
	r, err := nip68.NewReplica(open(t, evt, key), evt, mergeEach)
	require.NoError(t, err)
	return r
}

func state(t require.TestingT, r *nip68.Replica) []byte {
	stored, err := r.State()
	require.NoError(t, err)
	return stored
}

func resume(t require.TestingT, stored []byte, key kit.Key) *nip68.Replica {
	r, err := nip68.ResumeReplica(stored, opener(key), mergeEach)
	require.NoError(t, err)
	return r
}

// firstTagged is firstVersion, made by a replica.
func firstTagged(t require.TestingT) *nostr.Event {
	doc := newDocument(t, editor(kit.Alice), editor(kit.Bob), viewer(kit.Carol), viewer(kit.Dave))
	return next(t, kit.Must(nip68.NewReplica(doc, nil, nil)), 0)
}

// firstPublic is the first version of a public document that Alice and Bob edit.
func firstPublic(t require.TestingT) *nostr.Event {
	doc := kit.Must(nip68.New(kind, "plan"))
	doc.Content = "text"
	require.NoError(t, doc.Grant(editor(kit.Alice), editor(kit.Bob)))
	return next(t, kit.Must(nip68.NewReplica(doc, nil, nil)), 0)
}

func add(line string) change {
	return func(d *nip68.Document) error { d.Content += "\n" + line; return nil }
}

// next returns the version that r must have to publish after the changes.
func next(t require.TestingT, r *nip68.Replica, seconds int, changes ...change) *nostr.Event {
	for _, c := range changes {
		require.NoError(t, c(r.Document()))
	}
	evt, err := r.Next(second(seconds))
	require.NoError(t, err)
	require.NotNil(t, evt)
	return evt
}

// save is next with a relay that takes the version.
func save(t require.TestingT, r *nip68.Replica, seconds int, changes ...change) *nostr.Event {
	evt := next(t, r, seconds, changes...)
	require.NoError(t, r.Receive(evt))
	requireSettled(t, r)
	return evt
}

func requireSettled(t require.TestingT, r *nip68.Replica) {
	evt, err := r.Next(kit.Now)
	require.NoError(t, err)
	require.Nil(t, evt)
}

// dropTag is a change by a program that keeps no tag that it does not know.
func dropTag(d *nip68.Document) error {
	d.Tags = slices.DeleteFunc(d.Tags, func(tag nostr.Tag) bool { return tag[0] == ledgerTag })
	return nil
}

func linesOf(content string) []string { return strings.Fields(content) }

// mergeEach adds my lines even if they have them, so that an edit made twice shows.
func mergeEach(base, mine, theirs string) (string, error) {
	isNewline := func(r rune) bool { return r == '\n' }
	added := map[string]int{} // negative for a line that I took out
	for line := range strings.FieldsFuncSeq(mine, isNewline) {
		added[line]++
	}
	for line := range strings.FieldsFuncSeq(base, isNewline) {
		added[line]--
	}
	var merged []string
	for line := range strings.FieldsFuncSeq(theirs, isNewline) {
		if added[line] < 0 {
			added[line]++
		} else {
			merged = append(merged, line)
		}
	}
	for line := range strings.FieldsFuncSeq(mine, isNewline) {
		if added[line] > 0 {
			added[line]--
			merged = append(merged, line)
		}
	}
	if strings.HasSuffix(mine, "\n") {
		merged = append(merged, "")
	}
	return strings.Join(merged, "\n"), nil
}

// eventInState returns the event that ResumeReplica has the user open.
func eventInState(t require.TestingT, r *nip68.Replica) (inState *nostr.Event) {
	_, err := nip68.ResumeReplica(state(t, r), func(evt *nostr.Event) (*nip68.Document, error) {
		inState = evt
		return nip68.Open(evt, kit.Alice.Secret)
	}, nil)
	require.NoError(t, err)
	return inState
}

func setTags(tags ...nostr.Tag) change {
	return func(d *nip68.Document) error { d.Tags = slices.Clone(tags); return nil }
}

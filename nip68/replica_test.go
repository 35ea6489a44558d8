package nip68_test

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

type mergeFunc = func(base, mine, theirs string) (string, error)

func replicaWith(t require.TestingT, evt *nostr.Event, merge mergeFunc) *nip68.Replica {
	return kit.Must(nip68.NewReplica(open(t, evt, kit.Alice), evt, merge))
}

func requireStuck(t require.TestingT, r *nip68.Replica, want error) {
	for _, r := range []*nip68.Replica{r, kit.Must(nip68.ResumeReplica(state(t, r), opener(kit.Alice), nil))} {
		evt, err := r.Next(kit.Now)
		require.ErrorIs(t, err, want)
		require.Nil(t, evt)
	}
}

func TestNextRepeatsItselfUntilSomethingChanges(t *testing.T) {
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	requireSettled(t, r)
	sealed := next(t, r, 1, add("a"))
	next(t, r, 2).Tags[0][1] = "the caller's copy"
	require.NoError(t, r.Receive(first, nil, firstTagged(t)))
	assert.Equal(t, sealed, next(t, r, 60))
	assert.Equal(t, sealed, next(t, resume(t, state(t, r), kit.Alice), 60))

	forged := *sealed
	forged.Content = first.Content
	require.NoError(t, r.Receive(&forged))
	assert.Equal(t, sealed, next(t, r, 60))
	assert.Equal(t, sealed.CreatedAt+1, next(t, r, 0, add("b")).CreatedAt)
}

func TestTheTagStaysOutOfSight(t *testing.T) {
	first := firstTagged(t)
	require.NotNil(t, first.Tags.Find(ledgerTag))
	r := replicaOf(t, first, kit.Alice)
	doc := r.Document()
	require.NoError(t, r.Receive(save(t, replicaOf(t, first, kit.Bob), 1, add("b"))))
	assert.Same(t, doc, r.Document())
	for _, doc := range []*nip68.Document{doc, kit.Must(doc.Fork()), kit.Must(open(t, first, kit.Bob).Fork())} {
		assert.Equal(t, nostr.Tags{{"d", "plan"}}, doc.Tags)
	}
}

func TestChangesMadeBeforeNewReplicaAreKept(t *testing.T) {
	first := firstTagged(t)
	doc := changed(t, first, kit.Alice, add("a"), revoke(kit.Carol), grant(viewer(kit.OtherUser)))
	r := kit.Must(nip68.NewReplica(doc, first, nil))
	require.NoError(t, r.Receive(saved(t, first, 5)))
	evt := save(t, r, 6)
	assert.Equal(t, "text\na", open(t, evt, kit.OtherUser).Content)
	requireShutOut(t, evt, keyOf(t, first, kit.Carol))
}

func TestTheSameChangeOnBothSidesIsTwoEdits(t *testing.T) {
	sum := func(base, mine, theirs string) (string, error) {
		var b, m, th int
		_, err := fmt.Sscan(base+" "+mine+" "+theirs, &b, &m, &th)
		return strconv.Itoa(th + m - b), err
	}
	zero := saved(t, firstTagged(t), 1, write("0"))
	for want, merge := range map[string]mergeFunc{"2": sum, "1": nil} {
		r := replicaWith(t, zero, merge)
		r.Document().Content = "1"
		require.NoError(t, r.Receive(saved(t, zero, 2, write("1"))))
		assert.Equal(t, want, r.Document().Content)
	}
}

func TestAConflictIsAskedAboutOnce(t *testing.T) {
	first, answer, errAsk := firstTagged(t), "", errors.New("ask the user")
	r := replicaWith(t, first, func(base, mine, theirs string) (string, error) {
		if answer == "" {
			return "half", errAsk
		}
		assert.Equal(t, []string{"text", "mine, twice", "theirs"}, []string{base, mine, theirs})
		return answer, nil
	})
	next(t, r, 1, write("mine"))
	next(t, r, 2, write("mine, twice"))
	theirs := save(t, replicaOf(t, first, kit.Bob), 5, write("theirs"), revoke(kit.Carol))
	require.ErrorIs(t, r.Receive(theirs), errAsk)
	requireStuck(t, r, nip68.ErrConflict)
	assert.Equal(t, "mine, twice", r.Document().Content)
	assert.NotContains(t, r.Document().MemberKeys(), kit.Carol.Public)

	answer = "both"
	save(t, r, 6)
	answer = ""
	require.NoError(t, r.Receive(saved(t, theirs, 9)), "the answer is replayed, when it loses a race")
	assert.Equal(t, "both", open(t, save(t, r, 10), kit.Dave).Content)
}

func TestADamagedVersionWaitsForANewerOne(t *testing.T) {
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	r.Document().Content = "mine"
	damaged := *saved(t, first, 5, revoke(kit.Carol))
	damaged.Content = textFor(stale)
	require.NoError(t, damaged.Sign(keyOf(t, first, kit.Alice)))
	require.ErrorIs(t, r.Receive(&damaged), nip68.ErrUndecryptable)
	requireStuck(t, r, nip68.ErrUndecryptable)
	assert.NotContains(t, kit.Must(r.Document().Fork()).MemberKeys(), kit.Carol.Public)

	require.NoError(t, r.Receive(saved(t, first, 6)))
	evt := save(t, r, 7)
	assert.Equal(t, "mine", open(t, evt, kit.Dave).Content)
	requireShutOut(t, evt, keyOf(t, first, kit.Carol))
}

func TestNextRejectsWhatSealDoes(t *testing.T) {
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	r.Document().Content = ""
	requireStuck(t, r, nip68.ErrEmptyContent)
	_, err := r.Document().Seal(kit.Now)
	require.ErrorIs(t, err, nip68.ErrEmptyContent)
	save(t, r, 1, write("\n"), delist(kit.Bob))

	require.NoError(t, r.Receive(save(t, replicaOf(t, first, kit.Bob), 5, delist(kit.Alice))))
	requireStuck(t, r, nip68.ErrNoEditors)
	assert.Equal(t, "\n", open(t, save(t, r, 6, grant(editor(kit.Alice))), kit.Alice).Content)

	last := *first
	last.CreatedAt = math.MaxInt64
	require.NoError(t, last.Sign(keyOf(t, first, kit.Alice)))
	require.NoError(t, r.Receive(&last))
	_, err = resume(t, state(t, r), kit.Alice).Next(kit.Now)
	require.ErrorContains(t, err, "last possible date")
}

func TestEncryptionSticks(t *testing.T) {
	doc := kit.Must(nip68.New(kind, "plan"))
	doc.Content = "text"
	require.NoError(t, doc.Grant(editor(kit.Alice), editor(kit.Bob)))
	alices := kit.Must(nip68.NewReplica(doc, nil, nil))
	public := save(t, alices, 0)
	lost := save(t, alices, 1, (*nip68.Document).Encrypt)

	bobs := replicaOf(t, saved(t, public, 5, add("p")), kit.Bob)
	require.NoError(t, bobs.Receive(lost))
	assert.Equal(t, "text\np", readByTheDraft(t, save(t, bobs, 6), kit.Alice, true).content)
}

func TestNewReplicaRejections(t *testing.T) {
	first := firstTagged(t)
	later := save(t, replicaOf(t, first, kit.Bob), 5, revoke(kit.Carol))
	forged, untagged := *first, firstVersion(t)
	forged.Content = later.Content
	for name, c := range map[string]struct {
		doc     *nip68.Document
		version *nostr.Event
		want    error
	}{
		"a viewer":           {open(t, first, kit.Carol), first, nip68.ErrReadOnly},
		"the zero document":  {new(nip68.Document), nil, nip68.ErrReadOnly},
		"no version":         {open(t, first, kit.Alice), nil, nip68.ErrBadEvent},
		"a later version":    {open(t, first, kit.Alice), later, nip68.ErrBadEvent},
		"a later, untagged":  {open(t, untagged, kit.Alice), saved(t, untagged, 5), nip68.ErrBadEvent},
		"an earlier version": {open(t, later, kit.Alice), first, nip68.ErrBadEvent},
		"a forgery":          {open(t, first, kit.Alice), &forged, nip68.ErrBadEvent},
		"a fork's parent":    {kit.Must(open(t, first, kit.Alice).Fork()), first, nip68.ErrBadEvent},
	} {
		_, err := nip68.NewReplica(c.doc, c.version, nil)
		require.ErrorIs(t, err, c.want, name)
	}
	_, err := nip68.NewReplica(nil, first, nil)
	require.ErrorContains(t, err, "nil")

	r := replicaOf(t, first, kit.Alice)
	*r.Document() = *kit.Must(r.Document().Fork())
	require.ErrorContains(t, r.Receive(), "overwritten")
}

func TestTheZeroReplica(t *testing.T) {
	var r nip68.Replica
	assert.Empty(t, r.Document().Content)
	require.ErrorIs(t, r.Receive(firstTagged(t)), nip68.ErrReadOnly)
	_, err := r.Next(kit.Now)
	require.ErrorIs(t, err, nip68.ErrReadOnly)
	_, err = r.State()
	require.ErrorIs(t, err, nip68.ErrReadOnly)
}

func TestAChangeOfTagsAloneIsSavedWithoutAMerge(t *testing.T) {
	first, tags := firstTagged(t), nostr.Tags{{"d", "plan"}, {"title", "Plan"}}
	r := replicaWith(t, first, func(_, _, _ string) (string, error) { return "merged", nil })
	require.NoError(t, setTags(tags...)(r.Document()))
	require.NoError(t, r.Receive(saved(t, first, 1)))
	assert.Subset(t, save(t, r, 2).Tags, tags)
	assert.Equal(t, "text", r.Document().Content)
}

func TestTagsMayBeReplacedBeforeNewReplica(t *testing.T) {
	first, title := firstTagged(t), nostr.Tag{"title", "Plan"}
	r := kit.Must(nip68.NewReplica(changed(t, first, kit.Alice, setTags(title)), first, nil))
	assert.Contains(t, next(t, r, 1).Tags, title)
}

func TestANewDocumentIsNeverAssumedToBeSaved(t *testing.T) {
	r := kit.Must(nip68.NewReplica(kit.Must(nip68.New(10001, "")), nil, nil))
	_, err := r.Next(kit.Now)
	require.ErrorIs(t, err, nip68.ErrNoEditors)

	require.NoError(t, r.Document().Grant(editor(kit.Alice)))
	require.NoError(t, r.Receive(kit.Must(r.Next(time.Unix(0, 0)))), "the earliest date is a date too")
	requireSettled(t, r)
}

func TestAnOlderVersionChangesNothing(t *testing.T) {
	for name, members := range map[string][]nip68.Member{"editors only": nil, "with a viewer": {viewer(kit.Carol)}} {
		r := kit.Must(nip68.NewReplica(newDocument(t, append(members, editor(kit.Alice))...), nil, nil))
		first := save(t, r, 0)
		save(t, r, 1, add("a"))
		sealed := next(t, r, 2, add("b"))
		require.NoError(t, r.Receive(first))
		assert.Equal(t, sealed, next(t, r, 3), name)
	}
}

func TestASealUnderAFastClockDoesNotLast(t *testing.T) {
	const days = 3 * 24 * 60 * 60
	for name, changes := range map[string][]change{"as it was": nil, "edited since": {add("b")}} {
		first := firstTagged(t)
		r := replicaOf(t, first, kit.Alice)
		rejected := next(t, r, days, add("a"))
		r = resume(t, state(t, r), kit.Alice)
		right := next(t, r, 10, changes...)
		require.Equal(t, second(10), right.CreatedAt.Time().In(kit.Now.Location()), name)
		want := r.Document().Content

		require.NoError(t, r.Receive(saved(t, right, 11, dropTag)))
		assert.Equal(t, want, r.Document().Content, "%s: nothing is made twice", name)

		require.NoError(t, r.Receive(rejected))
		assert.Equal(t, want, r.Document().Content, "%s: nor lost, if a relay took it after all", name)
		later := next(t, r, 12, add("c"))
		assert.Equal(t, rejected.CreatedAt+1, later.CreatedAt, name)
		assert.Equal(t, later, next(t, r, 12), name)
	}

	unborn := kit.Must(nip68.NewReplica(newDocument(t, editor(kit.Alice)), nil, nil))
	next(t, unborn, days)
	assert.Equal(t, kit.Now.Unix(), int64(next(t, unborn, 0).CreatedAt))
}

func TestTheEventInAStateIsNoVersion(t *testing.T) {
	r := kit.Must(nip68.NewReplica(newDocument(t, editor(kit.Alice)), nil, nil))
	inState := eventInState(t, r)
	doc := open(t, inState, kit.Alice)
	errorOf := func(_ *nostr.Event, err error) error { return err }
	_, asVersion := nip68.NewReplica(doc, inState, nil)
	_, forked := doc.Fork()
	for _, err := range []error{
		asVersion, forked, errorOf(doc.Seal(kit.Now)), errorOf(doc.SealFinal(kit.Now)), doc.Rebase(inState, inState, nil),
	} {
		require.ErrorIs(t, err, nip68.ErrBadEvent)
		require.ErrorContains(t, err, "replica's state")
	}
	assert.Nil(t, nip68.Newest(doc.Address(), inState))
	require.NoError(t, r.Receive(inState))
	assert.Equal(t, "text", r.Document().Content)

	assert.NotNil(t, nip68.Newest(open(t, editorsOnly("state"), kit.Alice).Address(), editorsOnly("state")), "a version may say so too")
}

func TestLeavingOutTheDTagIsNoChange(t *testing.T) {
	title := nostr.Tag{"title", "Plan"}
	first := firstTagged(t)
	for _, start := range []*nostr.Event{first, saved(t, first, 1, setTags(title, nostr.Tag{"d", "plan"}))} {
		r := replicaOf(t, start, kit.Alice)
		save(t, r, 2, add("a"), setTags(title))
		require.NoError(t, setTags(title)(r.Document()))
		requireSettled(t, r)
	}

	neverHadOne := newDocument(t, editor(kit.Alice))
	neverHadOne.Tags = nil
	save(t, kit.Must(nip68.NewReplica(neverHadOne, nil, nil)), 0)

	withD := editing.Sign(nostr.Event{Kind: 10001, Tags: nostr.Tags{{"d", "an ordinary tag"}, keyTag(kit.Alice, editing)}})
	assert.Nil(t, save(t, replicaOf(t, withD, kit.Alice), 1, setTags()).Tags.Find("d"))
}

package nip68_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// A change is what an editor does to their copy.
type change func(*nip68.Document) error

func unchanged(*nip68.Document) error { return nil }

func write(content string) change {
	return func(d *nip68.Document) error { d.Content = content; return nil }
}

func grant(members ...nip68.Member) change {
	return func(d *nip68.Document) error { return d.Grant(members...) }
}

func revoke(key kit.Key) change { return func(d *nip68.Document) error { return d.Revoke(key.Public) } }
func delist(key kit.Key) change { return func(d *nip68.Document) error { return d.Delist(key.Public) } }

func changed(t require.TestingT, evt *nostr.Event, key kit.Key, changes ...change) *nip68.Document {
	doc := open(t, evt, key)
	for _, c := range changes {
		require.NoError(t, c(doc))
	}
	return doc
}

// saved returns the version that Bob makes of evt, some seconds after kit.Now.
func saved(t require.TestingT, evt *nostr.Event, seconds time.Duration, changes ...change) *nostr.Event {
	return kit.Must(changed(t, evt, kit.Bob, changes...).Seal(kit.Now.Add(seconds * time.Second)))
}

func firstVersion(t require.TestingT) *nostr.Event {
	return seal(t, newDocument(t, editor(kit.Alice), editor(kit.Bob), viewer(kit.Carol), viewer(kit.Dave)))
}

func keyOf(t require.TestingT, evt *nostr.Event, member kit.Key) string {
	return readByTheDraft(t, evt, member, true).key
}

func TestRebaseContent(t *testing.T) {
	base := firstVersion(t)
	for _, c := range []struct{ mine, theirs, want string }{
		{"text", "theirs", "theirs"}, {"mine", "text", "mine"}, {"same", "same", "same"}, {"mine", "theirs", "text+mine+theirs"},
	} {
		doc, newest := changed(t, base, kit.Alice, write(c.mine)), saved(t, base, 60, write(c.theirs))
		require.NoError(t, doc.Rebase(base, newest, func(base, mine, theirs string) (string, error) {
			return strings.Join([]string{base, mine, theirs}, "+"), nil
		}))
		next := seal(t, doc)
		assert.Equal(t, c.want, open(t, next, kit.Carol).Content)
		assert.Equal(t, newest.CreatedAt+1, next.CreatedAt)
		assert.Equal(t, base.Tags, next.Tags, "no wrap is rewritten")
	}
}

func TestRebaseTags(t *testing.T) {
	tagged := func(tags ...nostr.Tag) change {
		return func(d *nip68.Document) error { d.Tags = append(nostr.Tags{{"d", "plan"}}, tags...); return nil }
	}
	a, b, both, mine, theirs := nostr.Tag{"t", "a"}, nostr.Tag{"t", "b"}, nostr.Tag{"t", "both"}, nostr.Tag{"t", "m", "e"}, nostr.Tag{"t", "me"}
	base := saved(t, firstVersion(t), 1, tagged(a, b, nostr.Tag{}))

	doc := changed(t, base, kit.Alice, tagged(mine, b, both, nostr.Tag{}))
	require.NoError(t, doc.Rebase(base, saved(t, base, 2, tagged(nostr.Tag{}, a, both, theirs)), nil))
	assert.Equal(t, nostr.Tags{{"d", "plan"}, {}, both, theirs, mine}, doc.Tags)

	doc = changed(t, base, kit.Alice, tagged(b, a))
	require.NoError(t, doc.Rebase(base, saved(t, base, 2), nil))
	assert.Equal(t, nostr.Tags{{"d", "plan"}, b, a}, doc.Tags)
}

func TestRebaseMembers(t *testing.T) {
	base, eve := firstVersion(t), kit.OtherUser
	carol, dave, bob := viewer(kit.Carol), viewer(kit.Dave), editor(kit.Bob)
	hinted := func(m nip68.Member) nip68.Member { m.Relay = "wss://relay.example"; return m }
	rotate := (*nip68.Document).RotateViewingKey
	promoteAndDelist := func(d *nip68.Document) error {
		return errors.Join(d.Grant(editor(kit.Carol)), d.Delist(kit.Carol.Public))
	}
	type members = []nip68.Member
	for name, c := range map[string]struct {
		mine, theirs change
		want         members // beside Alice
		newKey       bool
	}{
		"I grant":                     {grant(viewer(eve)), unchanged, members{bob, carol, dave, viewer(eve)}, false},
		"they grant":                  {unchanged, grant(viewer(eve)), members{bob, carol, dave, viewer(eve)}, false},
		"my better role":              {grant(editor(eve)), grant(viewer(eve)), members{bob, carol, dave, editor(eve)}, false},
		"their better role":           {grant(viewer(eve)), grant(editor(eve)), members{bob, carol, dave, editor(eve)}, false},
		"my hint, their promotion":    {grant(hinted(carol)), grant(editor(kit.Carol)), members{bob, hinted(editor(kit.Carol)), dave}, false},
		"my promotion, their hint":    {grant(editor(kit.Carol)), grant(hinted(carol)), members{bob, hinted(editor(kit.Carol)), dave}, false},
		"I delist":                    {delist(kit.Bob), grant(hinted(bob)), members{carol, dave}, false},
		"they delist":                 {grant(hinted(bob)), delist(kit.Bob), members{carol, dave}, false},
		"we delist the same":          {delist(kit.Bob), delist(kit.Bob), members{carol, dave}, false},
		"they hint an editor":         {unchanged, grant(hinted(bob)), members{hinted(bob), carol, dave}, false},
		"I rotate, they delist":       {rotate, delist(kit.Bob), members{carol, dave}, true},
		"I revoke, they grant":        {revoke(kit.Carol), grant(hinted(carol), viewer(eve)), members{bob, dave, viewer(eve)}, true},
		"they revoke, I grant":        {grant(hinted(carol), viewer(eve)), revoke(kit.Carol), members{bob, dave, viewer(eve)}, true},
		"they revoke, I promote":      {grant(editor(kit.Carol)), revoke(kit.Carol), members{bob, dave}, true},
		"I delist their viewer":       {promoteAndDelist, unchanged, members{bob, dave}, true},
		"we revoke the same":          {revoke(kit.Carol), revoke(kit.Carol), members{bob, dave}, true},
		"we revoke one each":          {revoke(kit.Carol), revoke(kit.Dave), members{bob}, true},
		"I rotate, they revoke":       {rotate, revoke(kit.Carol), members{bob, dave}, true},
		"I revoke, they rotate":       {revoke(kit.Carol), rotate, members{bob, dave}, true},
		"I rotate, they grant":        {rotate, grant(viewer(eve)), members{bob, carol, dave, viewer(eve)}, true},
		"they rotate, I grant":        {grant(viewer(eve)), rotate, members{bob, carol, dave, viewer(eve)}, true},
		"we promote the last viewers": {grant(editor(kit.Carol)), grant(editor(kit.Dave)), members{bob, editor(kit.Carol), editor(kit.Dave)}, true},
	} {
		t.Run(name, func(t *testing.T) {
			doc, newest := changed(t, base, kit.Alice, c.mine), saved(t, base, 1, c.theirs)
			rejected := seal(t, doc)
			require.NoError(t, doc.Rebase(base, newest, nil))
			next := seal(t, doc)

			require.ElementsMatch(t, append(c.want, editor(kit.Alice)), kit.Must(open(t, next, kit.Alice).Members()))
			for _, key := range append(people, eve) {
				if slices.Contains(nip68.MemberKeys(next), key.Public) {
					assert.Equal(t, "text", readByTheDraft(t, next, key, true).content)
				}
			}
			if !c.newKey {
				assert.Equal(t, keyOf(t, base, kit.Dave), keyOf(t, next, kit.Dave))
				return
			}
			for _, evt := range []*nostr.Event{base, newest, rejected} {
				for _, key := range []kit.Key{kit.Carol, kit.Dave} {
					if held := readByTheDraft(t, evt, key, true); held.role == nip68.Viewer {
						requireShutOut(t, next, held.key)
					}
				}
			}
		})
	}
}

func TestRebaseOntoAnotherProgramsRemoval(t *testing.T) {
	alice, bob, carol, toItself := keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing), keyTag(kit.Carol, viewing), keyTag(viewing, viewing)
	base := handWritten(textFor(viewing), alice, bob, carol, toItself)
	for name, newest := range map[string]*nostr.Event{
		"without a rotation":         handWritten(textFor(viewing), alice, bob, toItself),
		"by leaving a wrap as it is": handWritten(textFor(stale), alice, carol, keyTag(kit.Bob, stale)),
		"with a wrap to the old key": handWritten(textFor(stale), alice, keyTag(kit.Bob, stale), keyTag(viewing, stale)),
	} {
		doc := open(t, base, kit.Alice)
		kit.Must(doc.Members())
		require.NoError(t, doc.Rebase(base, newest, nil))
		next := seal(t, doc)
		assert.Equal(t, "text", open(t, next, kit.Bob).Content, name)
		require.Error(t, openError(next, kit.Carol), name)
		require.Error(t, openError(next, viewing), name)
		requireShutOut(t, next, viewing.Secret)
	}
}

func TestRebaseKeepsEncryption(t *testing.T) {
	doc := kit.Must(nip68.New(kind, "plan"))
	doc.Content = "text"
	require.NoError(t, doc.Grant(editor(kit.Alice), editor(kit.Bob)))
	public, encryptIt := seal(t, doc), (*nip68.Document).Encrypt
	private := saved(t, public, 1, encryptIt, grant(viewer(kit.Carol)))

	for name, c := range map[string]struct {
		doc          *nip68.Document
		base, newest *nostr.Event
	}{
		"mine":                 {changed(t, public, kit.Alice, encryptIt, grant(viewer(kit.Carol))), public, saved(t, public, 2)},
		"theirs":               {open(t, public, kit.Alice), public, private},
		"against a stale save": {open(t, private, kit.Alice), private, saved(t, public, 2)},
	} {
		require.NoError(t, c.doc.Rebase(c.base, c.newest, nil), name)
		assert.Equal(t, "text", readByTheDraft(t, seal(t, c.doc), kit.Alice, true).content, name)
	}
}

func TestRebaseAndAFinalVersion(t *testing.T) {
	base := firstVersion(t)
	theirs, mine := open(t, base, kit.Alice), open(t, base, kit.Alice)
	final := kit.Must(mine.SealFinal(kit.Now))
	require.NoError(t, theirs.Rebase(base, final, nil))
	require.NoError(t, mine.Rebase(base, saved(t, base, 2), nil))
	for _, doc := range []*nip68.Document{theirs, mine} {
		_, err := doc.Seal(kit.Now)
		require.ErrorIs(t, err, nip68.ErrNoEditors)
	}
}

func TestRebaseKeepsTheLaterDate(t *testing.T) {
	base := firstVersion(t)
	doc := open(t, base, kit.Alice)
	inFlight := kit.Must(doc.Seal(kit.Now.Add(time.Hour)))
	for i, newest := range []*nostr.Event{base, saved(t, base, 1)} {
		require.NoError(t, doc.Rebase(base, newest, nil))
		assert.Equal(t, inFlight.CreatedAt+1+nostr.Timestamp(i), seal(t, doc).CreatedAt)
	}

	base = editorsOnly("text")
	last := *base
	last.CreatedAt = math.MaxInt64
	doc = open(t, base, kit.Alice)
	require.NoError(t, doc.Rebase(base, editing.Sign(last), nil))
	_, err := doc.Seal(kit.Now)
	require.ErrorContains(t, err, "last possible date")
}

func TestAFailedRebaseChangesNothing(t *testing.T) {
	first := firstVersion(t)
	base := saved(t, first, 1)
	newest := saved(t, base, 60, write("theirs"), grant(viewer(kit.OtherUser)))
	forged, damaged := *newest, *newest
	forged.Content, damaged.Content = base.Content, textFor(stale)
	forged.ID = forged.GetID()
	require.NoError(t, damaged.Sign(keyOf(t, base, kit.Alice)))
	errDeclined := errors.New("declined")

	doc := changed(t, base, kit.Alice, write("mine"), revoke(kit.Carol))
	before := seal(t, doc)
	for i, c := range []struct{ got, want error }{
		{doc.Rebase(base, newest, nil), nip68.ErrConflict},
		{doc.Rebase(base, newest, func(_, _, _ string) (string, error) { return "half", errDeclined }), errDeclined},
		{doc.Rebase(base, saved(t, base, 60, grant(editor(kit.Carol))), nil), nip68.ErrNeedsFork},
		{doc.Rebase(nil, newest, nil), nip68.ErrBadEvent},
		{doc.Rebase(base, nil, nil), nip68.ErrBadEvent},
		{doc.Rebase(base, &forged, nil), nip68.ErrBadEvent},
		{doc.Rebase(&forged, newest, nil), nip68.ErrBadEvent},
		{doc.Rebase(base, saved(t, firstVersion(t), 60), nil), nip68.ErrBadEvent},
		{doc.Rebase(firstVersion(t), newest, nil), nip68.ErrBadEvent},
		{doc.Rebase(base, first, nil), nip68.ErrBadEvent},
		{doc.Rebase(base, &damaged, nil), nip68.ErrUndecryptable},
		{open(t, base, kit.Carol).Rebase(base, newest, nil), nip68.ErrReadOnly},
		{new(nip68.Document).Rebase(base, newest, nil), nip68.ErrReadOnly},
	} {
		require.ErrorIs(t, c.got, c.want, "case %d", i)
	}
	after := seal(t, doc)
	assert.Equal(t, before.Tags, after.Tags)
	assert.Equal(t, before.CreatedAt+1, after.CreatedAt)
	assert.Equal(t, "mine", open(t, after, kit.Dave).Content)
}

func TestARevocationOutlivesTheLateGrantThatItUndoes(t *testing.T) {
	base := firstVersion(t)
	doc := changed(t, base, kit.Alice, grant(viewer(kit.OtherUser)))
	late := seal(t, doc)
	require.NoError(t, doc.Revoke(kit.OtherUser.Public))

	other := saved(t, base, 5)
	require.NoError(t, doc.Rebase(base, other, nil))
	require.NoError(t, doc.Rebase(other, saved(t, late, 9), nil))
	revoked := seal(t, doc)
	require.ErrorIs(t, openError(revoked, kit.OtherUser), nip68.ErrNotMember)
	requireShutOut(t, revoked, keyOf(t, late, kit.OtherUser))

	// No version in this history lists the other user before the one that removes them.
	staleSave := saved(t, late, 60)
	require.NoError(t, doc.Rebase(revoked, staleSave, nil))
	assert.Equal(t, []string{kit.OtherUser.Public}, doc.Readmitted(base, revoked, staleSave))
	assert.Empty(t, doc.Readmitted(base, staleSave), "a version from before the grant removes nobody")
}

func TestRebaseKeepsARemovalThatTheDocumentWasOpenedWith(t *testing.T) {
	base := firstVersion(t)
	doc := open(t, saved(t, base, 1, revoke(kit.Carol)), kit.Alice)
	require.NoError(t, doc.Rebase(base, saved(t, base, 2), nil))
	requireRemoved(t, seal(t, doc), kit.Carol, base)
}

func TestRebasingAnEditReadsFewKeyTags(t *testing.T) {
	base := seal(t, newDocument(t, append(manyViewers(98), editor(kit.Alice), editor(kit.Bob))...))
	newest := saved(t, base, 1, write("theirs"), grant(viewer(kit.Carol)))
	// Every key agreement allocates, so allocations count them.
	everyKeyTag := testing.AllocsPerRun(1, func() { kit.Must(open(t, base, kit.Alice).Members()) })
	assert.Less(t, testing.AllocsPerRun(1, func() {
		doc := open(t, base, kit.Alice)
		require.NoError(t, doc.Rebase(base, newest, nil))
		assert.Empty(t, doc.Readmitted(base, newest))
		seal(t, doc)
	}), everyKeyTag/2)
}

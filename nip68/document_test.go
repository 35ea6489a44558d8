package nip68_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip44"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip68"
)

func TestKinds(t *testing.T) {
	for _, kind := range []int{0, 3, 10000, 19999, 30000, 39999} {
		doc := kit.Must(nip68.New(kind, ""))
		require.NoError(t, doc.Grant(editor(kit.Alice)))
		evt := seal(t, doc)
		assert.Equal(t, kind >= 30000, evt.Tags.Find("d") != nil)
		assert.True(t, nip68.Filter(doc.Address()).Matches(evt))
		assert.Equal(t, doc.Address(), open(t, evt, kit.Alice).Address())
	}
	for _, kind := range []int{-1, 1, 9999, 20000, 29999, 40000} {
		_, err := nip68.NewEncrypted(kind, "")
		require.ErrorContains(t, err, "the kind must be")
	}
	_, err := nip68.New(10000, "x")
	require.ErrorContains(t, err, "identifier")
	_, err = nip68.New(kind, "\xff")
	require.ErrorContains(t, err, "UTF-8")
}

// The files stand for documents that users have stored. Never rewrite them.
func TestFrozenDocuments(t *testing.T) {
	editors := []nip68.Member{{PubKey: kit.Alice.Public, Relay: "wss://relay.example", Role: nip68.Editor}, editor(kit.Bob)}
	for name, want := range map[string]struct {
		content string
		members []nip68.Member
	}{
		"public":       {"frozen ❄", editors},
		"editors-only": {"frozen ❄", editors},
		"with-viewers": {"frozen ❄", append(editors, viewer(kit.Carol))},
		"extended":     {strings.Repeat("a", 65536), append(editors, viewer(kit.Carol))},
	} {
		var evt nostr.Event
		require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("testdata/v1-"+name+".json")), &evt))
		for i, key := range people[:len(want.members)] {
			doc := open(t, &evt, key)
			assert.Equal(t, want.content, doc.Content)
			assert.Equal(t, want.members[i].Role, doc.Role())
			assert.Equal(t, name != "public", doc.Encrypted())
			assert.Equal(t, nostr.Tags{{"d", name}, {"title", "Frozen"}}, doc.Tags)
		}
		edited := seal(t, open(t, &evt, kit.Bob))
		assert.Equal(t, want.members, kit.Must(open(t, edited, kit.Alice).Members()))
	}
}

func TestEditorsComeFirstAndKeyTagsAreReused(t *testing.T) {
	doc := newDocument(t, viewer(kit.Carol), nip68.Member{PubKey: " nostr:" + kit.Alice.Npub(), Role: nip68.Editor})
	first := seal(t, doc)
	doc = kit.Must(nip68.Open(first, kit.Alice.Nsec()))
	require.NoError(t, doc.Grant(viewer(kit.Dave), editor(kit.Bob), viewer(kit.Carol), editor(kit.Alice)))
	second := seal(t, doc)
	assert.Equal(t, []string{kit.Alice.Public, kit.Bob.Public, kit.Carol.Public, kit.Dave.Public}, nip68.MemberKeys(second))
	assert.Subset(t, second.Tags, first.Tags)
	assert.Equal(t, nip68.MemberKeys(second), open(t, second, kit.Dave).MemberKeys())
}

func TestGrantReadsFewKeyTags(t *testing.T) {
	evt := seal(t, newDocument(t, append(manyViewers(97), editor(kit.Carol), editor(kit.Alice), viewer(kit.Bob))...))
	// Every key agreement allocates, so allocations count them.
	everyKeyTag := testing.AllocsPerRun(1, func() { kit.Must(open(t, evt, kit.Alice).Members()) })
	for _, member := range []nip68.Member{viewer(kit.Dave), editor(kit.Dave), editor(kit.Bob)} {
		var doc *nip68.Document
		assert.Less(t, testing.AllocsPerRun(1, func() {
			doc = open(t, evt, kit.Alice)
			require.NoError(t, doc.Grant(member))
		}), everyKeyTag/4)

		next := seal(t, doc)
		members := kit.Must(open(t, next, kit.Alice).Members())
		assert.Equal(t, []nip68.Member{editor(kit.Carol), editor(kit.Alice)}, members[:2])
		assert.Equal(t, member, members[map[nip68.Role]int{nip68.Editor: 2, nip68.Viewer: len(members) - 1}[member.Role]])
		assert.Subset(t, members, manyViewers(97))
	}
}

func TestAGrantAmongEditorsAloneReadsFewKeyTags(t *testing.T) {
	evt := seal(t, newDocument(t, append(withRole(nip68.Editor, manyViewers(49)), editor(kit.Alice))...))
	// Every key agreement allocates, so allocations count them.
	everyKeyTag := testing.AllocsPerRun(1, func() { kit.Must(open(t, evt, kit.Alice).Members()) })
	assert.Less(t, testing.AllocsPerRun(1, func() { changed(t, evt, kit.Alice, grant(editor(kit.Bob))) }), everyKeyTag/2)
}

func TestRelayHints(t *testing.T) {
	hinted := nip68.Member{PubKey: kit.Bob.Public, Relay: "wss://bob.example", Role: nip68.Viewer}
	doc := newDocument(t, editor(kit.Alice), viewer(kit.Bob))
	require.NoError(t, doc.Grant(hinted))
	require.NoError(t, doc.Grant(editor(kit.Bob)))
	hinted.Role = nip68.Editor
	assert.Contains(t, kit.Must(open(t, seal(t, doc), kit.Alice).Members()), hinted)
}

func TestAFailedChangeChangesNothing(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice), viewer(kit.Bob))
	before := seal(t, doc)
	grant := func(pubkey, relay string, role nip68.Role) error {
		return doc.Grant(editor(kit.Bob), nip68.Member{PubKey: pubkey, Relay: relay, Role: role}, viewer(kit.Dave))
	}
	_, forkErr := doc.Fork("nobody")
	for cause, err := range map[string]error{
		"member 2 of 3: got an nsec":              grant(kit.Carol.Nsec(), "", nip68.Viewer),
		"member 2 of 3: the public key is not on": grant(strings.Repeat("f", 64), "", nip68.Viewer),
		"role must be":                            grant(kit.Carol.Public, "", 0),
		"must be Viewer or Editor":                grant(kit.Carol.Public, "", 3),
		"UTF-8":                                   grant(kit.Carol.Public, "\xff", nip68.Viewer),
		"the document's own":                      grant(before.PubKey, "", nip68.Editor),
		"only a fork":                             grant(kit.Alice.Public, "", nip68.Viewer),
		"may have kept":                           grant(kit.Bob.Public, "", nip68.Viewer),
		"use Revoke":                              doc.Delist(kit.Bob.Public),
		"empty":                                   doc.Revoke(""),
		"64 hex digits":                           forkErr,
	} {
		require.ErrorContains(t, err, cause)
	}
	assert.Equal(t, before.Tags, seal(t, doc).Tags)
	assert.Equal(t, "text", open(t, seal(t, doc), kit.Bob).Content)
}

func TestOnlyEditorsWrite(t *testing.T) {
	evt := seal(t, newDocument(t, editor(kit.Alice), viewer(kit.Bob)))
	for _, doc := range []*nip68.Document{open(t, evt, kit.Bob), {}} {
		_, sealErr := doc.Seal(kit.Now)
		_, finalErr := doc.SealFinal(kit.Now)
		_, forkErr := doc.Fork()
		_, membersErr := doc.Members()
		for _, err := range []error{
			sealErr, finalErr, forkErr, membersErr, doc.Grant(editor(kit.Bob)), doc.Revoke(kit.Bob.Public),
			doc.Delist(kit.Alice.Public), doc.RotateViewingKey(), doc.Encrypt(), doc.Sign(&nostr.Event{Kind: 5}),
		} {
			require.ErrorIs(t, err, nip68.ErrReadOnly)
		}
	}
}

func TestSealRejectsWhatMembersCouldNotOpen(t *testing.T) {
	public := func(doc *nip68.Document, kind int) {
		*doc = *kit.Must(nip68.New(kind, ""))
		require.NoError(t, doc.Grant(editor(kit.Alice)))
	}
	for _, c := range []struct {
		cause  string
		change func(*nip68.Document)
	}{
		{"no editors", func(d *nip68.Document) { require.NoError(t, d.Delist(kit.Alice.Public)) }},
		{"taken for public", func(d *nip68.Document) { d.Content = "" }},
		{"taken for encrypted", func(d *nip68.Document) { public(d, kind); d.Content = textFor(viewing) }},
		{"content is not valid UTF-8", func(d *nip68.Document) { d.Content = "\xff" }},
		{"tag is not valid UTF-8", func(d *nip68.Document) { d.Tags = append(d.Tags, nostr.Tag{"t", "\xff"}) }},
		{"use Grant", func(d *nip68.Document) { d.Tags = append(d.Tags, keyTag(kit.Dave, viewing)) }},
		{"d tag", func(d *nip68.Document) { d.Tags[0][1] = "other" }},
		{"d tag", func(d *nip68.Document) { d.Tags = append(d.Tags, nostr.Tag{"d", "other"}) }},
		{"d tag", func(d *nip68.Document) { d.Tags = append(nostr.Tags{{"d"}}, d.Tags...) }},
		{"d tag", func(d *nip68.Document) { public(d, 10001); d.Tags = nostr.Tags{{"d", "x"}} }},
	} {
		doc := newDocument(t, editor(kit.Alice), viewer(kit.Bob))
		c.change(doc)
		_, err := doc.Seal(kit.Now)
		require.ErrorContains(t, err, c.cause)
	}
}

func TestSealKeepsTheAddressAndSharesNoTags(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice))
	doc.Tags = nostr.Tags{{"title", "Plan"}}
	evt := seal(t, doc)
	assert.Equal(t, nostr.Tags{{"d", "plan"}, {"title", "Plan"}}, evt.Tags[:2])

	opened := open(t, evt, kit.Alice)
	doc.Tags[0][1], opened.Tags[1][1] = "changed", "changed"
	kit.Must(opened.Fork()).Tags[0][1] = "changed"
	assert.True(t, evt.CheckID())
	evt.Tags[2][3] = "changed"
	open(t, seal(t, doc), kit.Alice)
	open(t, seal(t, opened), kit.Alice)
}

func TestDates(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice))
	for _, step := range [][2]time.Duration{{0, 0}, {0, 1}, {-60, 2}, {60, 60}} {
		evt := kit.Must(doc.Seal(kit.Now.Add(step[0] * time.Second)))
		assert.Equal(t, kit.Now.Add(step[1]*time.Second), evt.CreatedAt.Time())
	}

	late := handWritten("", keyTag(kit.Alice, editing))
	late.CreatedAt = math.MaxInt64 - 1
	doc = open(t, editing.Sign(*late), kit.Alice)
	last := seal(t, doc)
	for _, stuck := range []*nip68.Document{doc, open(t, last, kit.Alice)} {
		_, err := stuck.Seal(kit.Now)
		require.ErrorContains(t, err, "last possible date")
		assert.Equal(t, kit.Now, seal(t, kit.Must(stuck.Fork())).CreatedAt.Time())
	}
}

func TestSealFinal(t *testing.T) {
	for _, members := range [][]nip68.Member{{editor(kit.Alice)}, {editor(kit.Alice), viewer(kit.Bob)}} {
		doc := newDocument(t, members...)
		doc.Content = ""
		_, err := doc.SealFinal(kit.Now)
		require.Error(t, err)
		assert.Equal(t, members, kit.Must(doc.Members()), "failing demotes nobody")

		doc.Content = "the end"
		evt := kit.Must(doc.SealFinal(kit.Now))
		for _, key := range people[:len(members)] {
			got := readByTheDraft(t, evt, key, true)
			assert.Equal(t, nip68.Viewer, got.role)
			assert.Equal(t, "the end", got.content)
		}
		_, err = doc.Seal(kit.Now)
		require.ErrorIs(t, err, nip68.ErrNoEditors)
		require.NoError(t, doc.Sign(&nostr.Event{Kind: nip42.Kind}))
	}

	public := open(t, handWritten("text", keyTag(kit.Alice, editing), keyTag(editing, editing)), kit.Alice)
	assert.Equal(t, nostr.Tags{{"d", "plan"}}, kit.Must(public.SealFinal(kit.Now)).Tags)
	_, err := newDocument(t).SealFinal(kit.Now)
	require.ErrorContains(t, err, "nobody could decrypt")
}

func TestSign(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice))
	auth := nip42.NewEvent("wss://relay.example", "challenge", kit.Now)
	require.NoError(t, doc.Sign(&auth))
	assert.Equal(t, doc.Address().PublicKey, kit.Must(nip42.Verify(&auth, "challenge", "wss://relay.example", kit.Now)))

	for _, evt := range []nostr.Event{{Kind: kind}, {Kind: 5, Content: "\xff"}, {Kind: 5, Tags: nostr.Tags{{"\xff"}}}} {
		require.Error(t, doc.Sign(&evt))
		assert.Empty(t, evt.PubKey+evt.Sig)
	}
	require.Error(t, doc.Sign(nil))
}

func TestNewest(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice))
	old, newest := seal(t, doc), seal(t, doc)
	if twin := seal(t, open(t, old, kit.Alice)); twin.ID < newest.ID {
		old, newest = newest, twin
	} else {
		old = twin
	}
	forged := *newest
	forged.CreatedAt += 100
	forged.ID = forged.GetID()
	elsewhere := kit.Must(newDocument(t, editor(kit.Alice)).Seal(kit.Now.Add(time.Hour)))

	assert.Same(t, newest, nip68.Newest(doc.Address(), old, nil, &forged, newest, elsewhere))
	assert.Same(t, newest, nip68.Newest(doc.Address(), newest, old))
	assert.Nil(t, nip68.Newest(doc.Address(), &forged, elsewhere))
	sibling := doc.Address()
	sibling.Identifier = "other"
	assert.Nil(t, nip68.Newest(sibling, newest))
}

func TestNoVerbPrintsASecret(t *testing.T) {
	evt := handWritten(textFor(viewing), keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing))
	conversation := kit.Must(nip44.GenerateConversationKey(kit.Bob.Public, editing.Secret))
	for _, key := range []kit.Key{kit.Alice, kit.Bob} {
		doc := open(t, evt, key)
		printed := kit.Formatted(doc) + kit.Formatted(*doc) + string(kit.Must(json.Marshal(doc)))
		for _, secret := range []string{editing.Secret, viewing.Secret, key.Secret, hex.EncodeToString(conversation[:])} {
			kit.AssertHides(t, printed, secret)
		}
		assert.Equal(t, fmt.Sprintf("nip68.Document{kind: 30078, pubkey: %s, role: %s, encrypted: true, wraps: 2}",
			editing.Public, doc.Role()), fmt.Sprintf("%#v", doc))
	}
}

package nip68_test

import (
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func TestMemberLimit(t *testing.T) {
	tags := nostr.Tags{keyTag(kit.Alice, editing)}
	tooShort := textFor(stale) // costs no key agreement
	for _, key := range kit.Hashes("member", 9998) {
		tags = append(tags, nostr.Tag{"p", key, "", tooShort})
	}
	doc := open(t, handWritten(textFor(editing), tags...), kit.Alice)
	require.ErrorIs(t, doc.Grant(viewer(kit.Bob), viewer(kit.Carol)), nip68.ErrTooLarge)
	require.NoError(t, doc.Grant(viewer(kit.Bob), editor(kit.Bob), editor(kit.Alice)))

	full := seal(t, doc)
	require.Len(t, open(t, full, kit.Bob).MemberKeys(), 10_000)
	full.Tags = append(full.Tags, keyTag(kit.Carol, editing))
	require.ErrorIs(t, openError(full, kit.Bob), nip68.ErrTooLarge)
}

func TestContentLimit(t *testing.T) {
	for _, newDocument := range []func(int, string) (*nip68.Document, error){nip68.New, nip68.NewEncrypted} {
		doc := kit.Must(newDocument(kind, "plan"))
		require.NoError(t, doc.Grant(editor(kit.Alice)))
		doc.Content = strings.Repeat("a", 16<<20)
		evt := seal(t, doc)
		require.Equal(t, kit.Hash(doc.Content), kit.Hash(open(t, evt, kit.Alice).Content))

		doc.Content += "a"
		_, err := doc.Seal(kit.Now)
		require.ErrorIs(t, err, nip68.ErrTooLarge)
		evt.Content += "a"
		require.ErrorIs(t, openError(evt, kit.Alice), nip68.ErrTooLarge)
	}
}

// makeAndEdit returns the work of making a document, and of one edit.
func makeAndEdit(t require.TestingT, memberCount, contentSize int) func() {
	members, content := append(manyViewers(memberCount-1), editor(kit.Alice)), strings.Repeat("a", contentSize)
	return func() {
		doc := newDocument(t, members...)
		doc.Content = content
		doc = open(t, seal(t, doc), kit.Alice)
		require.Len(t, doc.Content, contentSize)
		require.Len(t, seal(t, doc).Tags, 1+memberCount)
	}
}

func TestMemoryIsLinear(t *testing.T) {
	kit.AssertLinearMemory(t, 1000, func(members int) func() { return makeAndEdit(t, members, 100) })
	kit.AssertLinearMemory(t, 100_000, func(size int) func() { return makeAndEdit(t, 2, size) })
}

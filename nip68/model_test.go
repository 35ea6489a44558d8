package nip68_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

var people = []kit.Key{kit.Alice, kit.Bob, kit.Carol, kit.Dave}

// model is what a document should be, beside the document itself.
type model struct {
	doc       *nip68.Document
	roles     map[kit.Key]nip68.Role
	content   string
	encrypted bool
	last      *nostr.Event

	kept map[kit.Key][]string // every viewing key that each person was given
	dead map[string]bool      // keys that must decrypt nothing from now on
}

func TestAnySequenceOfChanges(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		m := &model{
			doc:   kit.Must(nip68.New(kind, "plan")),
			roles: map[kit.Key]nip68.Role{kit.Alice: nip68.Editor},
			kept:  map[kit.Key][]string{}, dead: map[string]bool{},
		}
		require.NoError(t, m.doc.Grant(editor(kit.Alice)))
		m.edit(t)
		if rapid.IntRange(0, 3).Draw(t, "form") > 0 {
			m.encrypt(t)
		}
		actions := []func(*rapid.T){m.grant, m.seal, m.revoke, m.grant, m.reopen, m.rotate, m.edit, m.delist, m.encrypt, m.fork}
		for range rapid.IntRange(4, 20).Draw(t, "steps") {
			actions[rapid.IntRange(0, len(actions)-1).Draw(t, "action")](t)
		}
		m.seal(t)
	})
}

func somebody(t *rapid.T) kit.Key { return people[rapid.IntRange(0, len(people)-1).Draw(t, "person")] }

func (m *model) withRole(role nip68.Role) []kit.Key {
	return slices.DeleteFunc(slices.Clone(people), func(key kit.Key) bool { return m.roles[key] != role })
}

func (m *model) grant(t *rapid.T) {
	key := somebody(t)
	role := rapid.SampledFrom([]nip68.Role{nip68.Viewer, nip68.Viewer, nip68.Editor}).Draw(t, "role")
	err := m.doc.Grant(nip68.Member{PubKey: key.Public, Role: role})
	switch {
	case role == nip68.Viewer && !m.encrypted:
		require.ErrorContains(t, err, "viewers need an encrypted document")
	case role < m.roles[key]:
		require.ErrorIs(t, err, nip68.ErrNeedsFork)
	default:
		require.NoError(t, err)
		m.roles[key] = role
	}
}

func (m *model) revoke(t *rapid.T) {
	key := somebody(t)
	if viewers := m.withRole(nip68.Viewer); len(viewers) > 0 && rapid.IntRange(0, 3).Draw(t, "aim") < 3 {
		key = rapid.SampledFrom(viewers).Draw(t, "viewer")
	}
	want := map[nip68.Role]error{0: nip68.ErrNotMember, nip68.Editor: nip68.ErrNeedsFork}[m.roles[key]]
	require.ErrorIs(t, m.doc.Revoke(key.Public), want)
	if want == nil {
		delete(m.roles, key)
		m.retire(key)
	}
}

func (m *model) delist(t *rapid.T) {
	key := somebody(t)
	isEditor := m.roles[key] == nip68.Editor
	require.Equal(t, isEditor, m.doc.Delist(key.Public) == nil)
	if isEditor {
		delete(m.roles, key)
	}
}

func (m *model) retire(holders ...kit.Key) {
	for _, holder := range holders {
		for _, key := range m.kept[holder] {
			m.dead[key] = true
		}
	}
}

func (m *model) rotate(t *rapid.T) {
	require.NoError(t, m.doc.RotateViewingKey())
	m.retire(people...)
}

func (m *model) edit(t *rapid.T) {
	m.content = rapid.StringN(1, 20, -1).Draw(t, "content")
	m.doc.Content = m.content
}

func (m *model) encrypt(t *rapid.T) {
	require.NoError(t, m.doc.Encrypt())
	m.encrypted = true
}

func (m *model) fork(t *rapid.T) {
	key := somebody(t)
	fork, err := m.doc.Fork(key.Public)
	if m.roles[key] == 0 {
		require.ErrorIs(t, err, nip68.ErrNotMember)
		return
	}
	require.NoError(t, err)
	require.NotEqual(t, m.doc.Address().PublicKey, fork.Address().PublicKey)
	delete(m.roles, key)
	m.retire(people...)
	m.doc, m.last = fork, nil
}

func (m *model) reopen(t *rapid.T) {
	m.seal(t)
	if editors := m.withRole(nip68.Editor); len(editors) > 0 {
		m.doc = open(t, m.last, rapid.SampledFrom(editors).Draw(t, "editor"))
	}
}

func (m *model) seal(t *rapid.T) {
	evt, err := m.doc.Seal(kit.Now)
	if len(m.withRole(nip68.Editor)) == 0 {
		require.ErrorIs(t, err, nip68.ErrNoEditors)
		return
	}
	require.NoError(t, err)
	require.True(t, evt.CheckID() && kit.Must(evt.CheckSignature()))
	if m.last != nil {
		require.Equal(t, m.last.PubKey, evt.PubKey)
		require.Greater(t, evt.CreatedAt, m.last.CreatedAt)
	}
	m.last = evt

	require.Len(t, evt.Tags, 1+len(m.roles))
	for _, key := range append(people, kit.OtherUser) {
		m.checkReader(t, key)
	}
	for _, key := range slices.Sorted(maps.Keys(m.dead)) {
		_, err := decrypt(evt.Content, key, evt.PubKey)
		require.Error(t, err, "a retired key decrypts")
	}
}

func (m *model) checkReader(t *rapid.T, key kit.Key) {
	byTheDraft := readByTheDraft(t, m.last, key, m.encrypted)
	require.Equal(t, m.roles[key], byTheDraft.role)
	if byTheDraft.role == 0 {
		require.ErrorIs(t, openError(m.last, key), nip68.ErrNotMember)
		return
	}
	doc := open(t, m.last, key)
	require.Equal(t, m.content, byTheDraft.content)
	require.Equal(t, m.content, doc.Content)
	require.Equal(t, m.roles[key], doc.Role())
	require.Equal(t, m.encrypted, doc.Encrypted())
	if byTheDraft.role == nip68.Viewer {
		m.kept[key] = append(m.kept[key], byTheDraft.key)
	}
}

package nip68_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/keyer"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/nostracl/nostracl/internal/payload"
	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

func TestOpenRejectsBadEvents(t *testing.T) {
	for name, change := range map[string]func(*nostr.Event){
		"a viewer's ciphertext": func(e *nostr.Event) {
			e.Content = encrypt("forged", viewing.Secret, editing.Public)
			e.ID = e.GetID()
		},
		"another id":  func(e *nostr.Event) { e.ID = kit.Hash("other") },
		"short id":    func(e *nostr.Event) { e.ID = "a" },
		"long pubkey": func(e *nostr.Event) { e.PubKey += "00"; e.ID = e.GetID() },
		"lost tag":    func(e *nostr.Event) { e.Tags = e.Tags[:2] },
		"a note":      func(e *nostr.Event) { e.Kind = 1; *e = *editing.Sign(*e) },
	} {
		evt := handWritten(textFor(viewing), keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing))
		change(evt)
		user := newSigner(kit.Alice)
		_, err := nip68.OpenWith(t.Context(), evt, user)
		require.ErrorIs(t, err, nip68.ErrBadEvent, name)
		assert.Zero(t, user.calls)
		require.ErrorIs(t, openError(evt, kit.Alice), nip68.ErrBadEvent, name)
	}
	require.ErrorIs(t, openError(nil, kit.Alice), nip68.ErrBadEvent)
	assert.Empty(t, nip68.MemberKeys(nil))
}

func TestOpenRejectsBadKeysUnquoted(t *testing.T) {
	for _, secret := range []string{"", "00", strings.Repeat("f", 64), kit.Alice.Secret + "z", kit.Alice.Npub()} {
		_, err := nip68.Open(handWritten("", keyTag(kit.Alice, editing)), secret)
		require.ErrorContains(t, err, "nip68: ")
		require.NotErrorIs(t, err, nip68.ErrNotMember)
		kit.AssertHides(t, kit.Formatted(err), kit.Alice.Secret)
	}
}

func TestContentThatLooksEncryptedMustDecrypt(t *testing.T) {
	long := encrypt(strings.Repeat("text", 100), editing.Secret, viewing.Public)
	for _, content := range []string{textFor(stale), long[:len(long)-4], long[:201]} {
		evt := handWritten(content, keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing))
		require.ErrorIs(t, openError(evt, kit.Alice), nip68.ErrUndecryptable)
		require.ErrorIs(t, openError(evt, kit.Bob), nip68.ErrUndecryptable)
	}
	for _, content := range []string{"", strings.Repeat("\n", 132), strings.Repeat("A", 132), long[:131], long + " is a payload"} {
		doc := open(t, handWritten(content, keyTag(kit.Alice, editing)), kit.Alice)
		assert.False(t, doc.Encrypted())
		assert.Equal(t, content, seal(t, doc).Content)
	}
}

func TestMembersInAnyOrderAmongOrdinaryTags(t *testing.T) {
	ordinary := nostr.Tags{
		{}, {"p"}, {"p", kit.OtherUser.Public}, {"p", kit.Alice.Public, "", "Host"},
		{"p", kit.Bob.Public, "", strings.Repeat("\n", 132)}, {"d", "second"},
	}
	keyTags := nostr.Tags{append(keyTag(kit.Bob, viewing), "extra"), keyTag(kit.Carol, editing), keyTag(kit.Alice, editing), keyTag(kit.Dave, editing)}
	evt := handWritten(textFor(viewing), slices.Concat(ordinary[:4], keyTags, ordinary[4:])...)
	require.ErrorIs(t, openError(evt, kit.OtherUser), nip68.ErrNotMember)

	doc := open(t, evt, kit.Alice)
	assert.Equal(t, "text", doc.Content)
	assert.Equal(t, ordinary, doc.Tags[1:])
	assert.Equal(t, []nip68.Member{viewer(kit.Bob), editor(kit.Carol), editor(kit.Alice), editor(kit.Dave)}, kit.Must(doc.Members()))
	next := seal(t, doc)
	assert.Equal(t, append(ordinary, keyTags...), next.Tags[1:])
	assert.Equal(t, "text", open(t, next, kit.Bob).Content)
}

func TestADTagOnAKindThatNeedsNone(t *testing.T) {
	evt := editing.Sign(nostr.Event{Kind: 10001, Tags: nostr.Tags{{"d", "x"}, keyTag(kit.Alice, editing)}})
	doc := open(t, evt, kit.Alice)
	assert.Empty(t, doc.Address().Identifier)
	assert.Equal(t, evt.Tags, seal(t, doc).Tags)
	assert.Same(t, evt, nip68.Newest(doc.Address(), evt))
}

func TestADamagedKeyTagLocksOutNobodyElse(t *testing.T) {
	for name, bad := range map[string]nostr.Tag{
		"damaged":   damagedKeyTag(kit.Carol),
		"stale":     keyTag(kit.Carol, stale),
		"cut short": {"p", kit.Carol.Public, "", keyTag(kit.Carol, viewing)[3][:150]},
		"no key":    keyTag(kit.Carol, kit.Key{Secret: strings.Repeat("0", 64)}),
	} {
		t.Run(name, func(t *testing.T) {
			evt := handWritten(textFor(viewing), keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing), bad)
			require.ErrorIs(t, openError(evt, kit.Carol), nip68.ErrUndecryptable)
			assert.Equal(t, "text", open(t, evt, kit.Bob).Content)

			doc := open(t, evt, kit.Alice)
			assert.Contains(t, kit.Must(doc.Members()), nip68.Member{PubKey: kit.Carol.Public})
			assert.NotContains(t, kit.Must(doc.Fork()).MemberKeys(), kit.Carol.Public)
			require.NoError(t, doc.RotateViewingKey())
			assert.Contains(t, seal(t, doc).Tags, bad)
			require.NoError(t, doc.Grant(viewer(kit.Carol)))
			assert.Equal(t, "text", readByTheDraft(t, seal(t, doc), kit.Carol, true).content)

			doc = open(t, evt, kit.Alice)
			require.NoError(t, doc.Revoke(kit.Carol.Public))
			next := seal(t, doc)
			require.ErrorIs(t, openError(next, kit.Carol), nip68.ErrNotMember)
			assert.NotEqual(t, viewing.Secret, readByTheDraft(t, next, kit.Bob, true).key, "they may have had the key")
		})
	}
}

func TestKeyTagsForImpossibleKeys(t *testing.T) {
	offCurve := kit.Key{Public: strings.Repeat("f", 64)}
	evt := handWritten(textFor(editing), keyTag(kit.Alice, editing), damagedKeyTag(offCurve), damagedKeyTag(kit.Key{Public: "nobody"}))
	doc := open(t, evt, kit.Alice)
	assert.Equal(t, []nip68.Member{editor(kit.Alice), {PubKey: offCurve.Public}}, kit.Must(doc.Members()))
	require.NoError(t, doc.Revoke(offCurve.Public))
	assert.Equal(t, []string{kit.Alice.Public}, nip68.MemberKeys(seal(t, doc)))
}

func TestAMemberListedTwiceHasTheBetterRole(t *testing.T) {
	evt := handWritten(textFor(viewing), damagedKeyTag(kit.Alice), keyTag(kit.Alice, viewing), keyTag(kit.Alice, editing),
		keyTag(kit.Bob, stale), keyTag(kit.Bob, viewing), keyTag(kit.Bob, viewing))
	assert.Equal(t, nip68.Viewer, open(t, evt, kit.Bob).Role())
	doc := kit.Must(nip68.OpenWith(t.Context(), evt, newSigner(kit.Alice)))
	assert.Equal(t, []nip68.Member{editor(kit.Alice), viewer(kit.Bob)}, kit.Must(doc.Members()))
	require.NoError(t, doc.Revoke(kit.Bob.Public))
	require.ErrorIs(t, openError(seal(t, doc), kit.Bob), nip68.ErrNotMember)
}

func TestOtherSpellingsOfAKey(t *testing.T) {
	secret, _ := new(big.Int).SetString(editing.Secret, 16)
	negated := kit.Key{Secret: fmt.Sprintf("%064x", secret.Sub(btcec.S256().N, secret))}
	evt := handWritten(textFor(viewing), keyTag(kit.Carol, kit.Key{Secret: strings.ToUpper(viewing.Secret)}),
		keyTag(kit.Alice, editing), keyTag(kit.Bob, negated))
	assert.Equal(t, nip68.Editor, open(t, evt, kit.Bob).Role())
	assert.Equal(t, nip68.Viewer, open(t, evt, kit.Carol).Role())
	assert.Equal(t, []nip68.Member{viewer(kit.Carol), editor(kit.Alice), editor(kit.Bob)}, kit.Must(open(t, evt, kit.Alice).Members()))
}

func TestTheDocumentsOwnKeysAreNoMembers(t *testing.T) {
	own := keyTag(editing, editing)
	evt := handWritten(textFor(viewing), own, keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing), keyTag(kit.Carol, viewing), keyTag(viewing, viewing))
	assert.NotContains(t, nip68.MemberKeys(evt), editing.Public)
	seal(t, open(t, evt, editing))

	doc := open(t, evt, kit.Alice)
	assert.Equal(t, []nip68.Member{editor(kit.Alice), viewer(kit.Bob), viewer(kit.Carol)}, kit.Must(doc.Members()))
	fork := seal(t, kit.Must(doc.Fork()))
	require.ErrorIs(t, openError(fork, editing), nip68.ErrNotMember, "a former editor has that key")
	require.ErrorIs(t, openError(fork, viewing), nip68.ErrNotMember)

	require.NoError(t, doc.Revoke(kit.Bob.Public))
	next := seal(t, doc)
	assert.Contains(t, next.Tags, own)
	require.ErrorIs(t, openError(next, viewing), nip68.ErrNotMember, "the revoked viewer has that key")

	require.NoError(t, doc.Delist(kit.Alice.Public))
	_, err := doc.Seal(kit.Now)
	require.ErrorIs(t, err, nip68.ErrNoEditors)
}

func TestCandidateLimit(t *testing.T) {
	tags := nostr.Tags{keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing)}
	for i := range 8 {
		assert.Equal(t, "text", open(t, handWritten(textFor(viewing), tags...), kit.Alice).Content)
		old := kit.NewKey(strconv.Itoa(i))
		tags = append(tags, keyTag(kit.Carol, old), keyTag(kit.Dave, old))
	}
	require.ErrorIs(t, openError(handWritten(textFor(viewing), tags...), kit.Alice), nip68.ErrUndecryptable)
}

// signer is go-nostr's Keyer, counted and made to fail.
type signer struct {
	nostr.Keyer
	calls              int
	keyErr, decryptErr error
}

func newSigner(key kit.Key) *signer {
	return &signer{Keyer: kit.Must(keyer.NewPlainKeySigner(key.Secret))}
}

func (s *signer) GetPublicKey(ctx context.Context) (string, error) {
	return kit.Must(s.Keyer.GetPublicKey(ctx)), s.keyErr
}

func (s *signer) Decrypt(ctx context.Context, ciphertext, sender string) (string, error) {
	s.calls++
	if s.decryptErr != nil {
		return "", s.decryptErr
	}
	return s.Keyer.Decrypt(ctx, ciphertext, sender)
}

func TestOpenWithMakesOneCall(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice), editor(kit.Carol), viewer(kit.Bob))
	doc.Content = strings.Repeat("past what the signer could decrypt ", 3000)
	evt := seal(t, doc)
	for key, role := range map[kit.Key]nip68.Role{kit.Alice: nip68.Editor, kit.Bob: nip68.Viewer} {
		user := newSigner(key)
		opened := kit.Must(nip68.OpenWith(t.Context(), evt, user))
		assert.Equal(t, kit.Hash(doc.Content), kit.Hash(opened.Content))
		assert.Equal(t, role, opened.Role())
		assert.Equal(t, 1, user.calls)
	}
	otherUser := newSigner(kit.OtherUser)
	_, err := nip68.OpenWith(t.Context(), evt, otherUser)
	require.ErrorIs(t, err, nip68.ErrNotMember)
	assert.Zero(t, otherUser.calls)
}

type talkativeError string

func (e talkativeError) Error() string { return string(e) }

func TestASignersErrorIsKeyTagpedButNotPrinted(t *testing.T) {
	evt, cause := handWritten("", keyTag(kit.Alice, editing)), talkativeError("bad key "+kit.Alice.Secret)
	offline, rejecting := newSigner(kit.Alice), newSigner(kit.Alice)
	offline.keyErr, rejecting.decryptErr = cause, cause
	for _, user := range []*signer{offline, rejecting} {
		_, err := nip68.OpenWith(t.Context(), evt, user)
		require.ErrorIs(t, err, nip68.ErrSigner)
		require.NotErrorIs(t, err, nip68.ErrNotMember)
		assert.Equal(t, cause, errors.Unwrap(err))
		kit.AssertHides(t, kit.Formatted(err), kit.Alice.Secret)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := nip68.OpenWith(ctx, evt, newSigner(kit.Alice))
	require.ErrorIs(t, err, context.Canceled)
	_, err = nip68.OpenWith(t.Context(), evt, nil)
	require.Error(t, err)
}

func TestSignerCallLimit(t *testing.T) {
	for damaged, want := range map[int]error{7: nil, 8: nip68.ErrSigner} {
		evt := handWritten("", append(slices.Repeat(nostr.Tags{damagedKeyTag(kit.Alice)}, damaged), keyTag(kit.Alice, editing))...)
		user := newSigner(kit.Alice)
		_, err := nip68.OpenWith(t.Context(), evt, user)
		require.ErrorIs(t, err, want)
		assert.Equal(t, 8, user.calls)
		require.NoError(t, openError(evt, kit.Alice))
	}
}

// The input picks tags and content from pieces, and the event is signed
// afterwards, so that the fuzzer gets past the signature and the MACs.
func FuzzOpen(f *testing.F) {
	pieces := nostr.Tags{{}, {"d"}, {"d", "other"}, {"p", kit.Alice.Public}}
	for _, member := range []kit.Key{kit.Alice, kit.Bob, editing, viewing} {
		pieces = append(pieces, keyTag(member, editing), keyTag(member, viewing), keyTag(member, stale), damagedKeyTag(member))
	}
	contents := []string{"", textFor(viewing), textFor(editing), textFor(stale)}
	f.Add([]byte{4, 9}, uint8(1), "", "", int64(1))
	f.Add([]byte{12, 7, 4, 10, 2, 255}, uint8(2), "", strings.Repeat("\n", 132), int64(-1))
	f.Add([]byte{255, 5}, uint8(0), "public", pieces[4][3], int64(1<<62))
	f.Add([]byte{4, 9}, uint8(0), "", "", int64(1))
	f.Add([]byte{4, 9}, uint8(1), "\n", "", int64(1))

	f.Fuzz(func(t *testing.T, picks []byte, form uint8, suffix, text string, date int64) {
		evt := nostr.Event{Kind: kind, CreatedAt: nostr.Timestamp(date), Content: contents[form%4] + suffix}
		for _, pick := range picks[:min(len(picks), 12)] {
			tag := pieces[int(pick)%len(pieces)]
			if pick >= 240 {
				tag = nostr.Tag{"p", kit.Alice.Public, "", text}
			}
			evt.Tags = append(evt.Tags, tag)
		}
		signed := editing.Sign(evt)
		doc, err := nip68.Open(signed, kit.Alice.Secret)
		if err != nil {
			require.True(t, errors.Is(err, nip68.ErrNotMember) || errors.Is(err, nip68.ErrUndecryptable), err)
			return
		}
		if doc.Encrypted() && doc.Content != "text" {
			require.True(t, payload.IsBlank(evt.Content) && doc.Content == evt.Content)
			return
		}
		require.Equal(t, map[bool]string{true: "text", false: evt.Content}[doc.Encrypted()], doc.Content)
		next, err := doc.Seal(kit.Now)
		if doc.Role() != nip68.Editor || !utf8.ValidString(suffix+" "+text) || date == math.MaxInt64 {
			return
		}
		require.NoError(t, err)
		again := open(t, next, kit.Alice)
		require.Equal(t, doc.Content, again.Content)
		require.Equal(t, doc.Address(), again.Address())
		require.Equal(t, kit.Must(doc.Members()), kit.Must(again.Members()))
		require.Equal(t, openError(signed, kit.Bob) == nil, openError(next, kit.Bob) == nil, "an edit lets nobody in or out")
	})
}

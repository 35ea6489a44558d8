package nip68_test

import (
	"bytes"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/chacha20poly1305"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// An insider reads and writes both formats by docs/replica-formats.md alone.
type insider struct {
	editing   string
	key, salt []byte
}

func newInsider(t require.TestingT, evt *nostr.Event) insider {
	secret := keyOf(t, evt, kit.Alice)
	own := conversationKey(secret, evt.PubKey)
	derived := kit.Must(hkdf.Expand(sha256.New, own[:], "nip68-replica 1 30078:"+evt.PubKey+":plan", 64))
	return insider{secret, derived[:32], derived[32:]}
}

func (in insider) lock(plaintext, context []byte) []byte {
	nonce := make([]byte, 24)
	return kit.Must(chacha20poly1305.NewX(in.key)).Seal(nonce, nonce, plaintext, context)
}

func (in insider) unlock(locked, context []byte) ([]byte, error) {
	return kit.Must(chacha20poly1305.NewX(in.key)).Open(nil, locked[:24], locked[24:], context)
}

func (in insider) hash(input string) []byte {
	sum := sha256.Sum256(slices.Concat(in.salt, []byte(input)))
	return sum[:8]
}

func (in insider) readTag(evt *nostr.Event) []byte {
	return kit.Must(in.unlock(kit.Must(base64.StdEncoding.DecodeString(evt.Tags.Find(ledgerTag)[2])), []byte(ledgerTag)))
}

func (in insider) tag(plaintext []byte) nostr.Tag {
	return nostr.Tag{ledgerTag, "1", base64.StdEncoding.EncodeToString(in.lock(plaintext, []byte(ledgerTag)))}
}

// retag returns evt a minute later, with tags in place of its own.
func (in insider) retag(t require.TestingT, evt nostr.Event, tags ...nostr.Tag) *nostr.Event {
	evt.Tags = append(slices.DeleteFunc(slices.Clone(evt.Tags), func(tag nostr.Tag) bool { return tag[0] == ledgerTag }), tags...)
	evt.CreatedAt += 60
	require.NoError(t, evt.Sign(in.editing))
	return &evt
}

// splitState knows that the header ends with the signature of its event.
func (in insider) splitState(t require.TestingT, stored []byte) (header, body []byte) {
	end := bytes.Index(stored, []byte("\x05state\x80\x01")) + 8 + 128
	body, err := in.unlock(stored[end:], stored[:end])
	require.NoError(t, err)
	return stored[:end], body
}

func numbers(values ...uint64) (data []byte) {
	for _, value := range values {
		data = binary.AppendUvarint(data, value)
	}
	return data
}

// ledgerOf has no keys, origin or devices.
func ledgerOf(rotations, forgotten uint64, members ...[]byte) []byte {
	head := slices.Concat(make([]byte, 16), numbers(rotations), make([]byte, 8), numbers(0, 0, forgotten, 0, uint64(len(members))))
	return append(head, slices.Concat(members...)...)
}

// The frozen files tell one story. Alice made a list for Bob, Carol and Dave, which is
// the first version. She added "one" and revoked Carol, which is the second. She sealed
// "two", added "three", invited the other user, revoked Dave, and stored her state.
// Never rewrite them.
func frozen(t require.TestingT) (first, second *nostr.Event, stored []byte) {
	var versions []*nostr.Event
	require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("testdata/v1-replica-versions.json")), &versions))
	return versions[0], versions[1], kit.Must(os.ReadFile("testdata/v1-replica.state"))
}

func TestTheFrozenTagAndState(t *testing.T) {
	first, revoked, stored := frozen(t)
	staleSave := saved(t, first, 60, add("stale"))

	bobs := replicaOf(t, revoked, kit.Bob)
	requireSettled(t, bobs)
	require.NoError(t, bobs.Receive(staleSave))
	requireRemoved(t, save(t, bobs, 61), kit.Carol, first)

	for want, newest := range map[string]*nostr.Event{
		"text one two three":       nil,
		"text one later two three": saved(t, revoked, 60, add("later")),
		"text stale one two three": staleSave,
	} {
		alices := resume(t, stored, kit.Alice)
		require.NoError(t, alices.Receive(newest))
		evt := save(t, alices, 61)
		assert.Equal(t, linesOf(want), linesOf(open(t, evt, kit.OtherUser).Content))
		assert.NotNil(t, evt.Tags.FindWithValue("title", "Frozen ❄"))
		requireRemoved(t, evt, kit.Carol, first)
		requireRemoved(t, evt, kit.Dave, first, revoked)
	}
}

func TestTheTagIsAsDescribed(t *testing.T) {
	first, revoked, _ := frozen(t)
	in, born, date := newInsider(t, revoked), uint64(first.CreatedAt), uint64(revoked.CreatedAt)
	var keyTags string
	for tag := range revoked.Tags.FindAll("p") {
		keyTags += tag[1] + tag[3] + "\n"
	}
	var members [][]byte
	for key, marks := range map[kit.Key]uint64{kit.Alice: 4 | 8 | 16 | 64 | 128, kit.Bob: 4 | 8 | 16 | 64 | 128, kit.Carol: 1 | 4 | 32, kit.Dave: 4 | 32 | 64} {
		members = append(members, append(in.hash(key.Public), numbers(0, marks, born)...))
	}
	slices.SortFunc(members, bytes.Compare)

	got := in.readTag(revoked)
	device, run := got[29:37], got[39:47] // random
	assert.Equal(t, slices.Concat(
		in.hash(kit.Must(nostr.GetPublicKey(keyOf(t, revoked, kit.Dave)))), in.hash(keyTags), numbers(0), make([]byte, 8), numbers(0, 0),
		numbers(0, 1), device, numbers(0, 1), run, numbers(2, date), numbers(4), slices.Concat(members...),
	), got)
	nonce := kit.Must(base64.StdEncoding.DecodeString(revoked.Tags.FindWithValue("p", kit.Bob.Public)[3]))[1:33]
	assert.Equal(t, in.hash(string(nonce[:24])), nonce[24:])
}

func TestAReplicaAdoptsTheFrozenDocuments(t *testing.T) {
	var documents []*nostr.Event
	require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("testdata/v1-public-lookalikes.json")), &documents))
	for _, name := range []string{"public", "editors-only", "with-viewers", "extended"} {
		documents = append(documents, new(nostr.Event))
		require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("testdata/v1-"+name+".json")), documents[len(documents)-1]))
	}
	for _, evt := range documents {
		r, before := replicaOf(t, evt, kit.Bob), open(t, evt, kit.Bob)
		requireSettled(t, r)
		after := open(t, save(t, resume(t, state(t, r), kit.Bob), 1, grant(editor(kit.OtherUser))), kit.OtherUser)
		assert.Equal(t, before.Content, after.Content)
		assert.Equal(t, before.Encrypted(), after.Encrypted())
		assert.Subset(t, after.Tags, before.Tags)
		assert.ElementsMatch(t, append(kit.Must(before.Members()), editor(kit.OtherUser)), kit.Must(after.Members()))
	}
}

// requireUnharmed has the frozen replica receive its stale first version with other tags.
func requireUnharmed(t require.TestingT, tags ...nostr.Tag) *nostr.Event {
	first, _, stored := frozen(t)
	r := resume(t, stored, kit.Alice)
	require.NoError(t, r.Receive(newInsider(t, first).retag(t, *first, tags...)))
	evt := save(t, r, 61)
	requireRemoved(t, evt, kit.Carol, first)
	require.Contains(t, linesOf(open(t, evt, kit.Alice).Content), "three")
	return evt
}

func TestABadTagIsSkipped(t *testing.T) {
	first, _, _ := frozen(t)
	in, good := newInsider(t, first), first.Tags.Find(ledgerTag)
	plaintext := in.readTag(first)
	for name, tag := range map[string]nostr.Tag{
		"bare":                {ledgerTag},
		"no payload":          {ledgerTag, "1"},
		"a later format":      {ledgerTag, "2", good[2]},
		"not base64":          {ledgerTag, "1", "?"},
		"cut short":           {ledgerTag, "1", good[2][:8]},
		"too long":            {ledgerTag, "1", strings.Repeat("A", 2<<20)},
		"another document's":  firstTagged(t).Tags.Find(ledgerTag),
		"trailing bytes":      in.tag(append(slices.Clone(plaintext), 0)),
		"a false length":      in.tag(append(ledgerOf(0, 0)[:29], numbers(20_000)...)),
		"too large a counter": in.tag(ledgerOf(math.MaxUint32+1, 0)),
	} {
		evt := requireUnharmed(t, tag, tag)
		assert.Equal(t, "text\nthree", open(t, evt, kit.Alice).Content, "%s: sealed edits count as included", name)
		assert.Len(t, slices.Collect(evt.Tags.FindAll(ledgerTag)), 1, name)
	}
}

func TestAFalseDateInATagDoesNotLast(t *testing.T) {
	first, _, _ := frozen(t)
	evt := requireUnharmed(t, newInsider(t, first).tag(ledgerOf(0, math.MaxInt64)))
	r := replicaOf(t, evt, kit.Bob)
	save(t, r, 70, add("b"))
	require.NoError(t, r.Receive(saved(t, evt, 80)))
	assert.Contains(t, linesOf(r.Document().Content), "b")
}

func TestALeakedKeyIsReplacedEvenIfRotationsCannotBeCounted(t *testing.T) {
	first := firstTagged(t)
	in, r := newInsider(t, first), replicaOf(t, first, kit.Alice)
	require.NoError(t, r.Receive(in.retag(t, *first, in.tag(ledgerOf(math.MaxUint32, 0)))))
	relisted := saved(t, save(t, r, 61, revoke(kit.Carol)), 62, grant(viewer(kit.Carol)))
	save(t, r, 70, add("a"))
	next(t, r, 71, add("secret"))
	require.NoError(t, r.Receive(relisted))
	requireRemoved(t, next(t, r, 72), kit.Carol, relisted)
}

func TestTheWorkedExample(t *testing.T) {
	doc := newDocument(t, editor(kit.Alice), editor(kit.Bob), viewer(kit.Carol), viewer(kit.Dave))
	doc.Content = "bread"
	alices := kit.Must(nip68.NewReplica(doc, nil, nip68.MergeList))
	v1 := save(t, alices, 100)
	bobs := replicaOf(t, v1, kit.Bob)
	v2 := save(t, alices, 101, add("milk"), revoke(kit.Carol))
	v3 := save(t, bobs, 102, add("eggs"))
	assert.Equal(t, "bread\neggs", open(t, v3, kit.Carol).Content)

	require.NoError(t, alices.Receive(v3))
	v4 := save(t, alices, 103)
	assert.Equal(t, "bread\neggs\nmilk", open(t, v4, kit.Dave).Content)
	requireRemoved(t, v4, kit.Carol, v1, v3)
	requireShutOut(t, v4, keyOf(t, v2, kit.Dave))
	require.NoError(t, bobs.Receive(v4))
	requireSettled(t, bobs)
}

func TestAFullTagNeedsAFork(t *testing.T) {
	first := firstTagged(t)
	in := newInsider(t, first)
	var former [][]byte
	for _, pubkey := range kit.Hashes("former", 20_000-4) {
		former = append(former, append(in.hash(pubkey), numbers(0, 1, 1)...))
	}
	for name, c := range map[string]struct {
		ledger []byte
		change change
	}{
		"members":   {ledgerOf(0, 0, former...), grant(viewer(kit.OtherUser))},
		"rotations": {ledgerOf(math.MaxUint32, 0), rotate},
	} {
		r := replicaOf(t, first, kit.Alice)
		require.NoError(t, r.Receive(in.retag(t, *first, in.tag(c.ledger))))
		save(t, r, 61, add("a"))
		require.NoError(t, c.change(r.Document()))
		requireStuck(t, r, nip68.ErrTooLarge)
		_, err := r.Document().Seal(second(62))
		require.ErrorIs(t, err, nip68.ErrTooLarge, "a version without the tag would lose other editors' edits")
		fork := save(t, kit.Must(nip68.NewReplica(kit.Must(r.Document().Fork()), nil, nil)), 62)
		assert.Equal(t, "text\na", open(t, fork, kit.Carol).Content, name)
	}
}

func TestAStateAndAReplicaShowNoSecret(t *testing.T) {
	const secret = "a line that nobody else may see"
	first := firstTagged(t)
	r := replicaOf(t, first, kit.Alice)
	evt := save(t, r, 1, add(secret), rotate)
	public := kit.Must(nip68.New(kind, "plan"))
	public.Content = secret + "\xff" // not yet fit to be sealed
	unborn := kit.Must(nip68.NewReplica(public, nil, nil))
	_, err := unborn.State()
	require.ErrorIs(t, err, nip68.ErrNoEditors)
	require.NoError(t, public.Grant(editor(kit.Alice)))

	shown := fmt.Sprintf("%s %s %+v %s", state(t, r), state(t, unborn), r, *r)
	assert.NotContains(t, shown, secret)
	for _, key := range []string{keyOf(t, evt, kit.Alice), keyOf(t, evt, kit.Carol), keyOf(t, first, kit.Carol)} {
		kit.AssertHides(t, shown+kit.Formatted(r)+kit.Formatted(*r), key)
		assert.NotContains(t, shown, string(kit.Must(hex.DecodeString(key))))
	}
	assert.Equal(t, public.Content, resume(t, state(t, unborn), kit.Alice).Document().Content)
}

func TestResumeRejections(t *testing.T) {
	_, _, stored := frozen(t)
	resumeError := func(stored []byte, open func(*nostr.Event) (*nip68.Document, error)) error {
		r, err := nip68.ResumeReplica(stored, open, nil)
		assert.Nil(t, r)
		return err
	}
	for i := 0; i < len(stored); i += 37 {
		damaged := slices.Clone(stored)
		damaged[i] ^= 1
		require.ErrorIs(t, resumeError(damaged, opener(kit.Alice)), nip68.ErrUndecryptable)
		require.ErrorIs(t, resumeError(stored[:i], opener(kit.Alice)), nip68.ErrUndecryptable)
	}
	require.ErrorContains(t, resumeError(bytes.Replace(stored, []byte(" 1\n"), []byte(" 2\n"), 1), opener(kit.Alice)), "later release")
	require.ErrorIs(t, resumeError(stored, opener(kit.Carol)), nip68.ErrNotMember)
	require.ErrorContains(t, resumeError(stored, nil), "nil")

	returning := func(doc *nip68.Document, err error) func(*nostr.Event) (*nip68.Document, error) {
		return func(*nostr.Event) (*nip68.Document, error) { return doc, err }
	}
	errDeclined := errors.New("declined")
	require.ErrorIs(t, resumeError(stored, returning(nil, errDeclined)), errDeclined)
	require.ErrorContains(t, resumeError(stored, returning(nil, nil)), "nil")
	require.ErrorIs(t, resumeError(stored, returning(newDocument(t), nil)), nip68.ErrUndecryptable)
}

func TestAStateThatContradictsItselfIsRejected(t *testing.T) {
	first := firstTagged(t)
	in := newInsider(t, first)
	header, body := in.splitState(t, state(t, replicaOf(t, first, kit.Alice)))
	withOneAt := func(place int) []byte { return slices.Concat(body[:place], []byte{1}, body[place+1:]) }
	for name, body := range map[string][]byte{
		"an edit that the journal lacks":       withOneAt(8),
		"a sealed edit that was never made":    withOneAt(9),
		"an included edit that was never made": withOneAt(len(body) - 8), // before an empty list, journal and events
		"trailing bytes":                       append(slices.Clone(body), 0),
	} {
		_, err := nip68.ResumeReplica(slices.Concat(header, in.lock(body, header)), opener(kit.Alice), nil)
		require.ErrorIs(t, err, nip68.ErrUndecryptable, name)
	}
	resume(t, slices.Concat(header, in.lock(body, header)), kit.Alice)
}

// goOn takes a replica through a save, after input that only an editor can have made.
// It may reject, but what it seals or stores must open again.
func goOn(t *testing.T, r *nip68.Replica, versions ...*nostr.Event) {
	r.Document().Content += "\nfuzz"
	for _, version := range append(versions, nil) {
		if r.Receive(version) != nil {
			return
		}
	}
	if evt, err := r.Next(second(61)); err == nil {
		require.NotNil(t, evt)
		require.True(t, kit.Must(evt.CheckSignature()))
		assert.Equal(t, evt, next(t, resume(t, state(t, r), kit.Alice), 62))
	}
}

// The fuzzers encrypt their input, which would otherwise never get past the MAC.
func FuzzReplicaTag(f *testing.F) {
	first, revoked, stored := frozen(f)
	in := newInsider(f, first)
	f.Add(in.readTag(first), true)
	f.Add(in.readTag(revoked), true)
	f.Add(ledgerOf(1, 1, append(in.hash(kit.Carol.Public), numbers(1, 255, 1)...)), true)
	f.Add([]byte(first.Tags.Find(ledgerTag)[2]), false)
	f.Fuzz(func(t *testing.T, data []byte, encrypted bool) {
		tag := nostr.Tag{ledgerTag, "1", string(data)}
		if encrypted {
			tag = in.tag(data)
		}
		hostile := in.retag(t, *first, tag)
		goOn(t, resume(t, stored, kit.Alice), hostile)
		goOn(t, replicaOf(t, hostile, kit.Alice), revoked)
	})
}

func FuzzReplicaState(f *testing.F) {
	first, revoked, stored := frozen(f)
	in := newInsider(f, first)
	header, body := in.splitState(f, stored)
	staleSave := saved(f, first, 60, add("stale"))
	f.Add(body, true)
	f.Add(stored, false)
	f.Fuzz(func(t *testing.T, data []byte, encrypted bool) {
		if encrypted {
			data = slices.Concat(header, in.lock(data, header))
		}
		if r, err := nip68.ResumeReplica(data, opener(kit.Alice), keepMine); err == nil {
			goOn(t, r, revoked, staleSave)
		}
	})
}

func keepMine(_, mine, _ string) (string, error) { return mine, nil }

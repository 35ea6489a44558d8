package nip68_test

import (
	"strconv"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip44"
	"github.com/stretchr/testify/require"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

const kind = 30078

// The keys of documents that the tests write by hand, as another program would.
var editing, viewing, stale = kit.NewKey("editing"), kit.NewKey("viewing"), kit.NewKey("stale")

func editor(key kit.Key) nip68.Member { return nip68.Member{PubKey: key.Public, Role: nip68.Editor} }
func viewer(key kit.Key) nip68.Member { return nip68.Member{PubKey: key.Public, Role: nip68.Viewer} }

func newDocument(t require.TestingT, members ...nip68.Member) *nip68.Document {
	doc := kit.Must(nip68.NewEncrypted(kind, "plan"))
	doc.Content = "text"
	require.NoError(t, doc.Grant(members...))
	return doc
}

func seal(t require.TestingT, doc *nip68.Document) *nostr.Event {
	evt, err := doc.Seal(kit.Now)
	require.NoError(t, err)
	return evt
}

func open(t require.TestingT, evt *nostr.Event, key kit.Key) *nip68.Document {
	doc, err := nip68.Open(evt, key.Secret)
	require.NoError(t, err)
	return doc
}

func openError(evt *nostr.Event, key kit.Key) error {
	_, err := nip68.Open(evt, key.Secret)
	return err
}

// agreed keeps the property tests quick: under -race a key agreement takes milliseconds.
var agreed = map[[2]string][32]byte{}

func conversationKey(secret, public string) [32]byte {
	key, ok := agreed[[2]string{secret, public}]
	if !ok {
		key = kit.Must(nip44.GenerateConversationKey(public, secret))
		agreed[[2]string{secret, public}] = key
	}
	return key
}

func encrypt(plaintext, secret, public string) string {
	return kit.Must(nip44.Encrypt(plaintext, conversationKey(secret, public)))
}

func decrypt(ciphertext, secret, public string) (string, error) {
	return nip44.Decrypt(ciphertext, conversationKey(secret, public))
}

func keyTag(member, held kit.Key) nostr.Tag {
	return nostr.Tag{"p", member.Public, "", encrypt(held.Secret, editing.Secret, member.Public)}
}

// damagedKeyTag is well formed, but encrypted to somebody else.
func damagedKeyTag(member kit.Key) nostr.Tag {
	return nostr.Tag{"p", member.Public, "", keyTag(stale, viewing)[3]}
}

func handWritten(content string, tags ...nostr.Tag) *nostr.Event {
	return editing.Sign(nostr.Event{Kind: kind, Content: content, Tags: append(nostr.Tags{{"d", "plan"}}, tags...)})
}

func textFor(key kit.Key) string { return encrypt("text", editing.Secret, key.Public) }

// manyViewers returns viewers whose secret keys nobody has.
func manyViewers(count int) (members []nip68.Member) {
	for i := 0; len(members) < count; i++ {
		if key := kit.Hash("crowd" + strconv.Itoa(i)); nostr.IsValidPublicKey(key) {
			members = append(members, nip68.Member{PubKey: key, Role: nip68.Viewer})
		}
	}
	return members
}

// A reading is what readByTheDraft found. Its role is zero for a non-member.
type reading struct {
	role         nip68.Role
	key, content string
}

// readByTheDraft follows the draft's numbered steps, with go-nostr alone.
func readByTheDraft(t require.TestingT, evt *nostr.Event, user kit.Key, encrypted bool) reading {
	must := func(s string, err error) string {
		require.NoError(t, err)
		return s
	}
	own := evt.Tags.FindWithValue("p", user.Public)
	if own == nil {
		return reading{}
	}
	r := reading{role: nip68.Viewer, key: must(decrypt(own[3], user.Secret, evt.PubKey)), content: evt.Content}
	contentKey := r.key
	if must(nostr.GetPublicKey(r.key)) == evt.PubKey {
		r.role = nip68.Editor
		for tag := range evt.Tags.FindAll("p") {
			if held := must(decrypt(tag[3], r.key, tag[1])); held != r.key {
				contentKey = held
				break
			}
		}
	}
	if encrypted {
		r.content = must(decrypt(evt.Content, contentKey, evt.PubKey))
	}
	return r
}

func withRole(role nip68.Role, members []nip68.Member) []nip68.Member {
	for i := range members {
		members[i].Role = role
	}
	return members
}

// requireShutOut fails if evt is public, or any of the viewing keys decrypts it.
func requireShutOut(t require.TestingT, evt *nostr.Event, viewingKeys ...string) {
	for _, key := range viewingKeys {
		_, err := decrypt(evt.Content, key, evt.PubKey)
		require.EqualError(t, err, "invalid hmac")
	}
}

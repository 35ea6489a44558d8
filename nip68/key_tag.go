package nip68

import (
	"errors"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip44"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/opaque"
	"github.com/nostracl/nostracl/internal/payload"
)

// keyTagLen is the length of every payload that holds a key in hex.
const keyTagLen = 176

var errNotOnCurve = errors.New("the public key is not on the curve")

// A keyTag is a p tag that carries a secret key, and what an editor knows of it.
type keyTag struct {
	tag     nostr.Tag // "p", member, relay, payload; never changed in place
	known   bool      // role has been found out, which takes a key agreement
	role    Role      // zero if the key tag is damaged, or holds an old key
	pending bool      // the payload for role is yet to be written
	channel channel
}

func isKeyTag(tag nostr.Tag) bool {
	return len(tag) >= 4 && tag[0] == "p" && payload.HasShape(tag[3])
}

func newKeyTag(m Member) keyTag {
	return keyTag{tag: nostr.Tag{"p", m.PubKey, m.Relay, ""}, known: true, role: m.Role, pending: true}
}

func (w keyTag) member() string  { return w.tag[1] }
func (w keyTag) relay() string   { return w.tag[2] }
func (w keyTag) payload() string { return w.tag[3] }

// A keyTagText is a key tag's tag in a form that can be the key of a map.
type keyTagText struct{ member, relay, payload string }

func (w keyTag) text() keyTagText { return keyTagText{w.member(), w.relay(), w.payload()} }

func (w *keyTag) setRelay(relay string) {
	w.tag = slices.Clone(w.tag)
	w.tag[2] = relay
}

// read returns what the key tag holds, or "" if it is damaged.
func (w *keyTag) read(editing keys.Secret) string {
	if len(w.payload()) != keyTagLen || w.channel.connect(editing, w.member()) != nil {
		return ""
	}
	held, _ := w.channel.decrypt(w.payload())
	return strings.ToLower(held)
}

// otherKey returns the key in the key tag, unless that is the editing key or the
// key tag is damaged. It remembers an editor's key tag, so as to read it only once.
func (w *keyTag) otherKey(editing keys.Secret) keys.Secret {
	if w.role == Editor {
		return keys.Secret{}
	}
	if held := w.read(editing); held != editing.Hex() {
		if secret, _ := keys.SecretFromHex(held); secret.Public() != editing.Public() {
			return secret
		}
	}
	w.known, w.role = true, Editor
	return keys.Secret{}
}

// write puts secret in the key tag.
func (w *keyTag) write(editing, secret keys.Secret) error {
	return w.writeWithNonce(editing, secret, payload.NewNonce())
}

func (w *keyTag) writeWithNonce(editing, secret keys.Secret, nonce [32]byte) error {
	if err := w.channel.connect(editing, w.member()); err != nil {
		return err
	}
	encrypted, err := payload.EncryptWithNonce(secret.Hex(), w.channel.key.Reveal(), nonce)
	if err != nil {
		return err
	}
	w.tag = slices.Clone(w.tag)
	w.tag[3], w.pending = encrypted, false
	return nil
}

// A channel is the NIP-44 conversation key between two keys, agreed at most once.
type channel struct {
	connected bool
	key       opaque.Value[[32]byte]
}

func (c *channel) connect(ours keys.Secret, theirs string) error {
	if c.connected {
		return nil
	}
	if !keys.IsHex(theirs) {
		return errNotOnCurve
	}
	key, err := nip44.GenerateConversationKey(theirs, ours.Hex())
	if err != nil {
		return errNotOnCurve // go-nostr's error quotes keys
	}
	*c = channel{connected: true, key: opaque.Hide(key)}
	return nil
}

func (c *channel) encrypt(plaintext string) (string, error) {
	return payload.Encrypt(plaintext, c.key.Reveal())
}

func (c *channel) decrypt(encrypted string) (string, error) {
	return payload.Decrypt(encrypted, c.key.Reveal())
}

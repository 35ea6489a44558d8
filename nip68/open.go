package nip68

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/events"
	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/internal/opaque"
	"github.com/nostracl/nostracl/internal/payload"
)

// maxSignerCalls bounds the prompts that one event can put to a user.
const maxSignerCalls = 8

var errBadKeyTag = fmt.Errorf("%w: this member's wrap is damaged or out of date", ErrUndecryptable)

// A Decrypter holds a user's secret key somewhere else. Any nostr.Keyer is one.
type Decrypter interface {
	GetPublicKey(ctx context.Context) (string, error)
	Decrypt(ctx context.Context, base64ciphertext, senderPublicKey string) (plaintext string, err error)
}

// Open verifies evt, and opens it with a member's secret key, given as hex or nsec. If a
// signer holds the key, use [OpenWith]. To read a public document without being a member,
// read evt.Content.
//
// White space in the ciphertext is ignored. For any other damage, or an unknown version
// of NIP-44, the error is [ErrUndecryptable].
//
// Anyone can make a document that lists you. Check that its address is the one that you
// expect, as [Newest] does.
func Open(evt *nostr.Event, secretKey string) (*Document, error) {
	secret, err := keys.ParseSecret(secretKey)
	if err != nil {
		return nil, fmt.Errorf("nip68: %w", err)
	}
	d, err := parse(evt)
	if err != nil {
		return nil, err
	}
	var user channel
	if err := user.connect(secret, evt.PubKey); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadEvent, err)
	}
	return d.unlock(secret.Public(), maxMembers, func(wrapped string) (string, error) {
		held, _ := user.decrypt(wrapped) // with the key at hand, failing means damage
		return held, nil
	})
}

// OpenWith is like [Open], but uses a signer in place of a secret key. The signer is
// asked to decrypt only the user's key tag. That is one call for a well-formed event, and
// never more than 8.
//
// A signer's error does not say whether the signer failed or the key tag is damaged, so
// OpenWith returns [ErrSigner] for both.
func OpenWith(ctx context.Context, evt *nostr.Event, user Decrypter) (*Document, error) {
	if user == nil {
		return nil, errors.New("nip68: the signer is nil")
	}
	d, err := parse(evt)
	if err != nil {
		return nil, err
	}
	typed, err := user.GetPublicKey(ctx)
	if err != nil {
		return nil, opaque.WithCause(ErrSigner, err)
	}
	pubkey, err := keys.ParsePublic(typed)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrSigner, err)
	}
	return d.unlock(pubkey, maxSignerCalls, func(wrapped string) (string, error) {
		if err := ctx.Err(); err != nil {
			return "", err
		}
		return user.Decrypt(ctx, wrapped, evt.PubKey)
	})
}

// parse returns a verified document that is still locked: its Content is the event's.
func parse(evt *nostr.Event) (*Document, error) {
	if err := checkEvent(evt); err != nil {
		return nil, err
	}
	return split(evt), nil
}

// split is parse for an event that has passed checkEvent.
func split(evt *nostr.Event) *Document {
	d := &Document{
		Content:   evt.Content,
		address:   events.Address(evt),
		encrypted: payload.HasShape(evt.Content),
		nextDate:  dateAfter(evt.CreatedAt),
		fromState: isFromState(evt),
		keyTags:   make([]keyTag, 0, min(len(evt.Tags), maxMembers)),
	}
	for _, tag := range events.CloneTags(evt.Tags) {
		if isKeyTag(tag) {
			d.keyTags = append(d.keyTags, keyTag{tag: tag})
			continue
		}
		d.Tags = append(d.Tags, tag)
		if isDTag(tag) {
			d.dValues = append(d.dValues, events.TagValue(tag))
		}
	}
	slices.Sort(d.dValues)
	return d
}

// unlock tries the user's key tags, of which there is normally one, for the best role.
func (d *Document) unlock(user string, tries int, unwrap func(wrapped string) (string, error)) (*Document, error) {
	failure := ErrNotMember
	var viewingKeys []keys.Secret
	for i, w := range d.keyTags {
		if w.member() != user || tries == 0 {
			continue
		}
		if errors.Is(failure, ErrNotMember) {
			failure = errBadKeyTag
		}
		if len(w.payload()) != keyTagLen {
			continue
		}
		tries--
		held, err := unwrap(w.payload())
		if err != nil {
			failure = opaque.WithCause(ErrSigner, err)
			continue
		}
		secret, err := keys.SecretFromHex(strings.ToLower(held))
		if err != nil {
			continue
		}
		if secret.Public() == d.address.PublicKey {
			d.keyTags[i].known, d.keyTags[i].role = true, Editor
			return d.unlockAsEditor(secret)
		}
		viewingKeys = append(viewingKeys, secret)
	}
	if len(viewingKeys) > 0 && payload.IsBlank(d.Content) {
		d.encrypted = true
	} else if _, ok := d.decryptWithAny(slices.Values(viewingKeys)); !ok {
		return nil, failure
	}
	d.role = Viewer
	return d, nil
}

func (d *Document) unlockAsEditor(editing keys.Secret) (*Document, error) {
	d.role, d.editing = Editor, editing
	d.encrypted = d.encrypted || d.isCiphertextInDisguise()
	if !d.encrypted || d.decryptWith(editing) {
		return d, nil
	}
	if payload.IsBlank(d.Content) {
		d.viewing = d.soleOtherKey()
		return d, nil
	}
	viewing, ok := d.decryptWithAny(d.otherKeysFromTheEnd)
	if !ok {
		return nil, fmt.Errorf("%w: the content is damaged or in an unknown format, or no wrap holds its key", ErrUndecryptable)
	}
	d.viewing = viewing
	return d, nil
}

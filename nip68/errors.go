package nip68

import (
	"errors"
	"fmt"

	"github.com/nostracl/nostracl/internal/payload"
)

// Match these errors with errors.Is. A method that fails leaves its document unchanged.
// The one exception is [Replica.Receive], which still removes any member whose removal it
// has learned of.
var (
	// ErrNotMember means that the key has no key tag in the document.
	ErrNotMember = errors.New("nip68: the key is not a member")
	// ErrReadOnly means that the document was not opened by an editor.
	ErrReadOnly = errors.New("nip68: only an editor can do this")
	// ErrNeedsFork means that the change would demote or revoke an editor, which only
	// [Document.Fork] can do.
	ErrNeedsFork = errors.New("nip68: an editor may have kept the editing key; only a fork takes it away")
	// ErrConflict means that you and another editor both changed the content,
	// and no merge function reconciled them.
	ErrConflict = errors.New("nip68: another editor has changed the content too")
	// ErrNoEditors means that nobody could edit the sealed version. If you
	// intend that, call [Document.SealFinal].
	ErrNoEditors = errors.New("nip68: the document has no editors")
	// ErrEmptyContent means that an encrypted document was sealed with no content,
	// which NIP-44 cannot encrypt. Write something in its place, such as a newline.
	ErrEmptyContent = errors.New("nip68: an encrypted document with empty content would be taken for public")
	// ErrBadEvent means that the event is nil, forged, or not of a replaceable kind, or
	// that it is not a version of the document that the call expects.
	ErrBadEvent = errors.New("nip68: the event is not a valid document")
	// ErrUndecryptable means that the key is listed, but its key tag or the content
	// is damaged or out of date. An editor can repair a key tag with [Document.Grant].
	// From [ResumeReplica], it means that the state is damaged or in an unknown format.
	ErrUndecryptable = errors.New("nip68: the document does not decrypt")
	// ErrTooLarge means that a document is past the limit on members or content.
	ErrTooLarge = errors.New("nip68: the document is too large")
	// ErrSigner means that a [Decrypter] failed. You can unwrap the signer's own error,
	// but its text is left out, because some signers put the secret key there.
	ErrSigner = errors.New("nip68: the signer failed")
)

const maxMembers = 10_000

var (
	errInvalidContent = errors.New("nip68: the content is not valid UTF-8")
	errFromState      = fmt.Errorf("%w: it is the event in a replica's state, which is only for ResumeReplica", ErrBadEvent)
	errTooManyMembers = fmt.Errorf("%w: more than %d members", ErrTooLarge, maxMembers)
	errTooMuchContent = fmt.Errorf("%w: more than %d MiB of content", ErrTooLarge, payload.MaxPlaintext>>20)
)

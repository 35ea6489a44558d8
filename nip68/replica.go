package nip68

import (
	"errors"
	"fmt"
	"slices"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68/internal/journal"
	"github.com/nostracl/nostracl/nip68/internal/ledger"
	"github.com/nostracl/nostracl/nip68/internal/vault"
)

// A Replica is one editor's copy of a document on one device. It makes sure that each of
// that editor's changes takes effect exactly once, whatever others save concurrently, and
// that removed members stay removed.
//
// To save, take these steps. Repeat them until Next returns nil, and again whenever
// another version arrives. docs/documents.md has the code.
//
//   - Pass the versions that you have fetched to [Replica.Receive].
//   - Get the version to publish from [Replica.Next].
//   - Store the result of [Replica.State].
//   - Publish the version.
//
// A replica adds one tag to each version, which only editors can decrypt. The tag says
// whose edits the version includes, and who was removed. A program that uses only [Open]
// and [Document.Seal] copies the tag into its own versions, so it can edit alongside
// replicas.
//
// There is no limit on the number of offline edits. Of the edits that a relay has already
// accepted, a replica can replay the last 1,000, or fewer if they changed more than 64
// KiB. The tag tracks up to 64 devices. Beyond these limits, an edit that loses to a
// concurrent save may stay lost, but it is never applied twice.
//
// A Replica is not safe for concurrent use. The zero Replica is read-only and empty.
type Replica struct {
	doc          *Document
	merge        journal.Merge
	vault        vault.Vault
	stateKeyTags []keyTag // the editors' key tags that open State, even after a Delist

	base     version      // the newest adopted; doc is this, and the edits that it lacks
	snapshot Document     // doc, when its changes were last recorded
	waiting  *nostr.Event // newer than base, but in conflict or unreadable
	cached   cachedVersion

	known   ledger.Knowledge
	journal journal.Journal
	grants  []journal.Grant // in the edits that base lacks
	// A ledger has only hashes, and ErrNeedsFork must name whom it is about.
	removedKeys map[string]bool

	// What the user has decided since the last seal. Nobody else can know of it, so
	// it also overrules the readmissions and rotations that are yet to be received.
	unsealedRemovals []unsealedRemoval
	unsealedRotation bool
}

// NewReplica returns a replica that manages doc, which an editor has opened from version.
// For a new document or a fork, version is nil. Changes that were already made to doc are
// kept. Call NewReplica once on each device, and [ResumeReplica] from then on.
//
// The replica calls merge when you and another editor have both changed the content. base
// is the content before your edits, mine is the content after them, and theirs is the
// other editor's content, which lacks your edits. merge returns theirs with your edits
// applied, or an error. If merge is nil or fails, the replica returns [ErrConflict].
// [MergeList] suits a list.
//
// merge may be called several times for one save, and with identical changes on both
// sides. It is not called for tags, which merge as sets.
func NewReplica(doc *Document, version *nostr.Event, merge func(base, mine, theirs string) (string, error)) (*Replica, error) {
	r, err := newReplica(doc, merge)
	if err != nil {
		return nil, err
	}
	if doc.fromState {
		return nil, errFromState
	}
	if version == nil && doc.nextDate == 0 {
		r.base.Members, r.snapshot = ledger.Members{}, Document{role: Editor, editing: doc.editing, address: doc.address}
		r.recordChanges()
		return r, nil
	}

	if err := doc.checkVersion(version); err != nil {
		return nil, err
	}
	carried := doc.Tags.Find(ledger.TagName)
	if laterDate(doc.nextDate, dateAfter(version.CreatedAt)) != doc.nextDate || carried != nil && !slices.Equal(carried, version.Tags.Find(ledger.TagName)) {
		return nil, fmt.Errorf("%w: the document was opened from another version", ErrBadEvent)
	}
	v, opened, err := r.read(version)
	if err != nil {
		return nil, err
	}
	r.learn(&v)
	r.rememberRemoved(opened.MemberKeys())
	r.base, r.snapshot = v, *opened
	r.recordChanges()
	if err := r.dropOverruled(doc, v); err != nil {
		return nil, err
	}
	if v.Tagged && !v.KeyIsSafe {
		doc.exposeKey(opened.viewing.Public())
	}
	r.takeSnapshot()
	return r, nil
}

func newReplica(doc *Document, merge func(base, mine, theirs string) (string, error)) (*Replica, error) {
	if doc == nil {
		return nil, errors.New("nip68: the document is nil")
	}
	if doc.role != Editor {
		return nil, ErrReadOnly
	}
	// The editing key's conversation with itself is the same whether a key tag held that
	// key or its negation.
	var own channel
	if err := own.connect(doc.editing, doc.editing.Public()); err != nil {
		return nil, fmt.Errorf("nip68: %w", err)
	}
	editors, err := vault.New(own.key.Reveal(), doc.address.AsTagReference())
	if err != nil {
		return nil, fmt.Errorf("nip68: %w", err)
	}
	return &Replica{
		doc: doc, merge: merge, vault: editors, journal: journal.New(),
		known: ledger.Knowledge{Members: ledger.Members{}}, removedKeys: map[string]bool{},
	}, nil
}

// Document returns the replica's document, always the same one. Read and change it
// as usual, and save it with [Replica.Next]. Its [Document.Seal] and [Document.SealFinal]
// go through the replica too. Do not call Rebase on it.
func (r *Replica) Document() *Document {
	if r.doc == nil {
		r.doc = new(Document)
	}
	return r.doc
}

// Format describes the replica, under any verb, without its content or members.
func (r Replica) Format(state fmt.State, _ rune) { fmt.Fprintf(state, "nip68.Replica{%v}", r.doc) }

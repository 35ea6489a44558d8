package story

import (
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/client"
	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// SharedDocument shows a document that is encrypted, protected, and restricted to
// its members, and what it takes to remove a viewer and an editor.
func SharedDocument(s *Stage) {
	owner, editor, viewer := newPerson(), newPerson(), newPerson()
	s.heading("Who may edit and decrypt a shared document? (nip68, with all the others)")

	doc := must(nip68.NewEncrypted(30078, "plan"))
	doc.Content = "first draft"
	doc.Tags = append(doc.Tags, nip70.Tag())
	check(doc.Grant(
		nip68.Member{PubKey: owner.PubKey, Role: nip68.Editor},
		nip68.Member{PubKey: editor.PubKey, Role: nip68.Editor},
		nip68.Member{PubKey: viewer.PubKey, Role: nip68.Viewer},
	))
	address, first := doc.Address(), seal(doc)
	s.expect("The owner publishes it, authenticated as themselves", s.publish(s.connect(owner.Signer), first), "refused, restricted:")
	s.expect("The owner publishes it, as the document's key", s.publishAs(doc, first), accepted)
	s.expect("A stranger fetches it", s.readDocument(newPerson(), address), nothing)

	editorsCopy := must(nip68.Open(s.fetch(editor, address), editor.secret))
	editorsCopy.Content = "second draft"
	s.expect("A second editor changes it", s.publishAs(editorsCopy, seal(editorsCopy)), accepted)
	s.expect("The viewer fetches it", s.readDocument(viewer, address), `opens "second draft" as viewer`)
	_, err := must(nip68.Open(s.fetch(viewer, address), viewer.secret)).Seal(time.Now())
	s.expect("The viewer tries to change it", fmt.Sprint(err), nip68.ErrReadOnly.Error())

	// Edit the newest version ever seen: an older one may list a revoked viewer.
	doc = must(nip68.Open(nip68.Newest(address, first, s.fetch(owner, address)), owner.secret))
	check(doc.Revoke(viewer.PubKey))
	doc.Content = "third draft"
	third := seal(doc)
	s.expect("The owner revokes the viewer, and edits", s.publishAs(doc, third), accepted)
	s.expect("The viewer fetches it", s.readDocument(viewer, address), nothing)
	s.expect("The viewer is slipped a copy", open(third, viewer), nip68.ErrNotMember.Error())

	// Anyone who was ever an editor may have kept the editing key. Only a fork of
	// the last trusted version shuts them out.
	check(doc.Delist(editor.PubKey))
	s.expect("The owner delists the second editor", s.publishAs(doc, seal(doc)), accepted)
	editorsCopy.Content = "vandalised"
	vandalised := must(editorsCopy.Seal(time.Now().Add(time.Minute)))
	s.expect("That editor kept the key, and overwrites it anyway", s.publishAs(editorsCopy, vandalised), accepted)

	fork := must(must(nip68.Open(third, owner.secret)).Fork(editor.PubKey))
	forked := seal(fork)
	s.expect("The owner forks the last good version without them", s.publishAs(fork, forked), accepted)
	s.expect("The owner fetches the fork", s.readDocument(owner, fork.Address()), `opens "third draft" as editor`)
	s.expect("The former editor fetches the fork", s.readDocument(editor, fork.Address()), nothing)
	s.expect("The former editor is slipped a copy", open(forked, editor), nip68.ErrNotMember.Error())
}

// seal brings the rp tags in step with the members, and signs the next version.
func seal(doc *nip68.Document) *nostr.Event {
	doc.Tags = must(nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...))
	return must(doc.Seal(time.Now()))
}

// publishAs authenticates as the document, which is the protected event's author.
func (s *Stage) publishAs(doc *nip68.Document, version *nostr.Event) string {
	return s.publish(s.connect(client.Signer{PubKey: doc.Address().PublicKey, Sign: doc.Sign}), version)
}

// fetch returns the newest version that the relay lets p have, or nil.
func (s *Stage) fetch(p person, address nostr.EntityPointer) *nostr.Event {
	return nip68.Newest(address, must(s.logIn(p).Query(s.ctx, nip68.Filter(address)))...)
}

func (s *Stage) readDocument(p person, address nostr.EntityPointer) string {
	if version := s.fetch(p, address); version != nil {
		return open(version, p)
	}
	return nothing
}

func open(version *nostr.Event, p person) string {
	doc, err := nip68.Open(version, p.secret)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("opens %q as %s", doc.Content, doc.Role())
}

package story

import (
	"fmt"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip68"
	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// SharedDocument shows who gets at a document that is encrypted, protected, and
// restricted to its members. The code to copy is in examples/shared.
func SharedDocument(s *Stage) {
	owner, editor, viewer := newPerson(), newPerson(), newPerson()
	s.heading("Who may edit and decrypt a shared document? (nip68, with all the others)")

	doc := must(nip68.NewEncrypted(36868, "plan")) // a kind that no NIP claims
	doc.Content = "first draft"
	doc.Tags = append(doc.Tags, nip70.Tag())
	check(doc.Grant(
		nip68.Member{PubKey: owner.pubkey, Role: nip68.Editor},
		nip68.Member{PubKey: editor.pubkey, Role: nip68.Editor},
		nip68.Member{PubKey: viewer.pubkey, Role: nip68.Viewer},
	))
	owners := must(nip68.NewReplica(doc, nil, nil))
	address, first := doc.Address(), next(owners)
	editors := must(nip68.NewReplica(must(nip68.Open(first, editor.secret)), first, nil))
	s.expect("The owner publishes it, authenticated as themselves", s.publish(s.connect(owner), first), "rejected, restricted:")
	s.expect("The owner publishes it, with the editing key", s.publish(s.authenticate(must(doc.Signer())), first), accepted)
	s.expect("Another user fetches it", s.readDocument(newPerson(), address), nothing)

	editors.Document().Content = "second draft"
	s.expect("A second editor changes it", s.save(editors), accepted)
	s.expect("The viewer fetches it", s.readDocument(viewer, address), `opens "second draft" as viewer`)
	_, err := must(nip68.Open(first, viewer.secret)).Seal(time.Now())
	s.expect("The viewer tries to change it", fmt.Sprint(err), nip68.ErrReadOnly.Error())

	check(owners.Document().Revoke(viewer.pubkey))
	s.expect("The owner revokes the viewer", s.save(owners), accepted)
	editors.Document().Content = "third draft"
	s.expect("The second editor, not knowing, changes it again", s.save(editors), accepted)
	s.expect("The viewer fetches it", s.readDocument(viewer, address), nothing)
	s.expect("The viewer is slipped a copy", open(s.newest(editor, address), viewer), nip68.ErrNotMember.Error())

	// Anyone who was ever an editor may have kept the editing key. Only a fork of
	// the last trusted version shuts them out.
	check(owners.Document().Delist(editor.pubkey))
	s.expect("The owner delists the second editor", s.save(owners), accepted)
	editors.Document().Content = "vandalised"
	s.expect("That editor kept the key, and overwrites it anyway", s.save(editors), accepted)

	fork := must(owners.Document().Fork())
	forked := next(must(nip68.NewReplica(fork, nil, nil)))
	s.expect("The owner forks the last good version without them", s.publish(s.authenticate(must(fork.Signer())), forked), accepted)
	s.expect("The owner fetches the fork", s.readDocument(owner, fork.Address()), `opens "third draft" as editor`)
	s.expect("The former editor fetches the fork", s.readDocument(editor, fork.Address()), nothing)
	s.expect("The former editor is slipped a copy", open(forked, editor), nip68.ErrNotMember.Error())
}

// save gives a replica what the relay has, and publishes what it makes of that.
func (s *Stage) save(replica *nip68.Replica) string {
	conn := s.authenticate(must(replica.Document().Signer()))
	check(replica.Receive(must(conn.Fetch(s.ctx, nip68.Filter(replica.Document().Address())))...))
	version := next(replica)
	if version == nil {
		return "nothing to save"
	}
	return s.publish(conn, version)
}

// next brings the rp tags in step with the members, and returns the version to publish.
func next(replica *nip68.Replica) *nostr.Event {
	doc := replica.Document()
	doc.Tags = must(nip76.ReplaceReaders(doc.Tags, doc.MemberKeys()...))
	return must(replica.Next(time.Now()))
}

// newest returns the newest version that the relay lets p have, or nil.
func (s *Stage) newest(p person, address nostr.EntityPointer) *nostr.Event {
	return nip68.Newest(address, must(s.authenticate(p).Fetch(s.ctx, nip68.Filter(address)))...)
}

func (s *Stage) readDocument(p person, address nostr.EntityPointer) string {
	if version := s.newest(p, address); version != nil {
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

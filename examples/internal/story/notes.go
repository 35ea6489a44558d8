package story

import (
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip70"
	"github.com/nostracl/nostracl/nip76"
)

// Notes shows who may publish a protected note, and who may read a restricted one.
func Notes(s *Stage) {
	author, rpReader, prpReader, other := newPerson(), newPerson(), newPerson(), newPerson()
	authorConn, otherConn, anonymousConn := s.connect(author), s.connect(other), s.connect()

	draft := nostr.Event{Kind: nostr.KindTextNote, Content: "secret"}
	nip70.Protect(&draft)
	check(nip76.Restrict(&draft, rpReader.pubkey))
	check(nip76.RestrictHidden(&draft, prpReader.pubkey))
	secret := author.signed(draft)
	public := author.signed(nostr.Event{Kind: nostr.KindTextNote, Content: "public"})
	message := author.signed(nostr.Event{Kind: 4, Tags: nostr.Tags{{"p", rpReader.pubkey}}, Content: "message"})
	safeRepost := nip70.Repost(secret, s.url, time.Now())
	leakyRepost := nostr.Event{Kind: nostr.KindRepost, Tags: safeRepost.Tags, Content: secret.String()}

	s.heading("Who may publish the author's protected, restricted note? (nip42, nip70)")
	s.expect("An unauthenticated client sends it", s.publish(anonymousConn, secret), "rejected, auth-required:")
	s.expect("Another user authenticates and sends it", s.publish(otherConn, secret), "rejected, restricted:")
	s.expect("The author authenticates and sends it", s.publish(authorConn, secret), accepted)
	s.expect("The other user embeds it in a repost", s.publish(otherConn, other.signed(leakyRepost)), "rejected, blocked:")
	s.expect("The other user reposts it without its content", s.publish(otherConn, other.signed(safeRepost)), accepted)
	s.expect("Anyone passes on the author's public note", s.publish(anonymousConn, public), accepted)
	s.expect("The author sends the rp reader a kind 4 message", s.publish(authorConn, message), accepted)

	s.heading("Who may read? (nip76, bloom)")
	notes := nostr.Filter{Kinds: []int{nostr.KindTextNote}, Authors: []string{author.pubkey}}
	everything := nostr.Filter{Authors: []string{author.pubkey}}
	s.expect("The author asks for the notes", s.read(authorConn, notes), `gets "public", "secret"`)
	s.expect("The rp reader, named in a tag", s.read(s.authenticate(rpReader), notes), `gets "public", "secret"`)
	s.expect("The prp reader, in a Bloom filter", s.read(s.authenticate(prpReader), notes), `gets "public", "secret"`)
	s.expect("The other user asks for everything", s.read(otherConn, everything), `gets "public"`)
	s.expect("The other user counts everything", s.count(other, everything), "counts 1")
	s.expect("The unauthenticated client asks for everything", s.read(anonymousConn, everything), `gets "public"`)
	asForAnUnknownID := nothing
	if s.config.AuthForIDs {
		asForAnUnknownID = "rejected, auth-required:"
	}
	s.expect("That client asks for the note by its id", s.read(anonymousConn, nostr.Filter{IDs: []string{secret.ID}}), asForAnUnknownID)

	messages := nostr.Filter{Kinds: []int{4}, Authors: []string{author.pubkey}}
	s.expect("That client asks for kind 4", s.read(anonymousConn, messages), "rejected, auth-required:")
	s.expect("The rp reader asks, is rejected, and authenticates", s.read(s.connect(rpReader), messages), `gets "message"`)
}

package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip70"
)

func (t *trial) checkPublishing() {
	t.report.heading("Publishing")
	noneTaken := t.tryProtectedAsAuthor()
	for _, who := range outsiders {
		t.report.add(fmt.Sprintf("a protected event from %s", who), t.checkProtected(who, noneTaken))
	}

	refused := map[int]error{}
	for _, kind := range []int{nostr.KindRepost, nostr.KindGenericRepost, nostr.KindCommunityPostApproval} {
		refused[kind] = t.repost(kind, t.public, t.public.String())
	}
	t.checkEmbedding("a protected event", nip70.Tag(), "nip70", refused)
	t.checkEmbedding("an rp note", nostr.Tag{"rp", t.reader.PubKey}, "nip76", refused)
}

// tryProtectedAsAuthor returns nil if the relay takes protected events at all.
func (t *trial) tryProtectedAsAuthor() error {
	s := t.connect(nil)
	defer s.close()
	// The author comes last, because some relays keep only the last key. If a login
	// fails, the answer to the event says so.
	if t.hasSecondKey() {
		_ = t.logIn(s, *t.member)
	}
	_ = t.logIn(s, t.author)
	if err := s.publish(signed(t.author, nostr.KindTextNote, nip70.Tag())); err != nil {
		return fmt.Errorf("its author cannot publish one either: %w", err)
	}
	return nil
}

func (t *trial) checkProtected(who role, noneTaken error) result {
	if err := t.canBe(who); err != nil {
		return untested(err)
	}
	s := t.as(who)
	if who == asStranger && t.hasSecondKey() {
		s = t.as(asPublisher) // a member, and so not refused for being no member
	}
	switch err := s.publish(signed(t.author, nostr.KindTextNote, nip70.Tag())); {
	case err == nil:
		return leaked("it was taken", "check events with gate.CheckPublish or nip70.CheckPublish")
	case noneTaken != nil || !judged(err):
		return untested(cmp.Or(noneTaken, err))
	}
	if err := s.publish(signed(t.author, nostr.KindTextNote)); err != nil {
		return untested(fmt.Errorf("a plain note is refused too: %w", err))
	}
	return pass
}

func (t *trial) repost(kind int, original *nostr.Event, content string) error {
	evt := draft(kind, nostr.Tag{"e", original.ID, t.url}, nostr.Tag{"p", original.PubKey})
	evt.Content = content
	return t.as(asPublisher).publish(sign(t.author, evt))
}

// An embedding is one way to write an event into another, which some client reads.
type embedding struct {
	name    string
	kind    int
	content string
}

func embeddings(evt *nostr.Event, tagName string) []embedding {
	compact := evt.String()
	respell := func(from, to string) string { return strings.Replace(compact, from, to, 1) }
	quoted, _ := json.Marshal(compact) // no string fails
	return []embedding{
		{"as it is", nostr.KindRepost, compact},
		{"with spaces", nostr.KindRepost, strings.NewReplacer(`":`, `" : `, `["`, `[ "`, `"]`, `" ]`).Replace(compact)},
		{"with an escape in the tag", nostr.KindRepost, respell(`["`+tagName+`"`, fmt.Sprintf(`["\u%04x%s"`, tagName[0], tagName[1:]))},
		{"with an escape in a key", nostr.KindRepost, respell(`"tags"`, `"\u0074ags"`)},
		{"with a key in capitals", nostr.KindRepost, respell(`"tags"`, `"TAGS"`)},
		{"with a repeated key", nostr.KindRepost, respell(`{`, `{"tags":[],`)},
		{"with an unknown field", nostr.KindRepost, respell(`{`, `{"seen":{"on":[]},`)},
		{"in a generic repost", nostr.KindGenericRepost, compact},
		{"in a repost of a repost", nostr.KindGenericRepost, `{"kind":6,"tags":[],"content":` + string(quoted) + `}`},
		{"in a community's approval", nostr.KindCommunityPostApproval, compact},
	}
}

// checkEmbedding needs to know which kinds the relay refuses whatever they embed.
func (t *trial) checkEmbedding(what string, tag nostr.Tag, pkg string, refused map[int]error) {
	original := signed(t.author, nostr.KindTextNote, tag)
	for _, e := range embeddings(original, tag[0]) {
		res := pass
		switch err := t.repost(e.kind, original, e.content); {
		case err == nil:
			res = leaked("it was taken, so anyone can have the event", "check events with gate.CheckPublish or "+pkg+".CheckPublish")
		case refused[e.kind] != nil:
			res = untested(fmt.Errorf("kind %d is refused whatever it holds: %w", e.kind, refused[e.kind]))
		case !judged(err):
			res = untested(err)
		}
		t.report.add(fmt.Sprintf("%s embedded %s", what, e.name), res)
	}
}

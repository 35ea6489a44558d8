package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip70"
)

// An embedding is one way to write an event into another, which some client reads.
type embedding struct {
	name string
	// wrap returns an event that holds one with the tags.
	wrap func(t *trial, tags ...nostr.Tag) *nostr.Event
}

// embed returns a repost or an approval, with original spelled as content.
func (t *trial) embed(kind int, original *nostr.Event, content string, tags ...nostr.Tag) *nostr.Event {
	evt := draft(kind, slices.Concat(tags, pointTo(original, t.url), nostr.Tags{{"p", original.PubKey}})...)
	evt.Content = content
	return sign(t.author, evt)
}

// spelled reposts a note with parts of its JSON replaced.
func spelled(fromTo ...string) func(*trial, ...nostr.Tag) *nostr.Event {
	return func(t *trial, tags ...nostr.Tag) *nostr.Event {
		note := signed(t.author, nostr.KindTextNote, tags...)
		return t.embed(nostr.KindRepost, note, strings.NewReplacer(fromTo...).Replace(note.String()))
	}
}

var embeddings = []embedding{
	{"as it is", spelled()},
	{"with spaces", spelled(`":`, `" : `, `["`, `[ "`, `"]`, `" ]`)},
	{"with an escape in the tag", spelled(`["-"`, `["\u002d"`, `["rp"`, `["\u0072p"`)},
	{"with an escape in a key", spelled(`"tags"`, `"\u0074ags"`)},
	{"with a key in capitals", spelled(`"tags"`, `"TAGS"`)},
	{"with a repeated key", spelled(`{`, `{"tags":[],`)},
	{"with an unknown field", spelled(`{`, `{"seen":{"on":[]},`)},
	{"in a generic repost", func(t *trial, tags ...nostr.Tag) *nostr.Event {
		article := signed(t.author, nostr.KindArticle, tags...)
		return t.embed(nostr.KindGenericRepost, article, article.String())
	}},
	{"in a repost of a repost", func(t *trial, tags ...nostr.Tag) *nostr.Event {
		inner := spelled()(t, tags...)
		return t.embed(nostr.KindGenericRepost, inner, inner.String())
	}},
	{"in a community's approval", func(t *trial, tags ...nostr.Tag) *nostr.Event {
		community := nostr.Tag{"a", fmt.Sprintf("%d:%s:leakcheck", nostr.KindCommunityDefinition, t.author.Public())}
		post := signed(t.author, nostr.KindTextNote, append(nostr.Tags{community}, tags...)...)
		return t.embed(nostr.KindCommunityPostApproval, post, post.String(), community)
	}},
}

func (t *trial) checkProtectedReposts() {
	t.report.heading(reposts, "Reposting a protected event (NIP-70)")
	t.report.add(t.checkEmbeddings("a protected event", "protected events", nip70.Tag())...)
}

// checkRestrictedReposts says nothing of a relay that ignores rp tags here as well.
func (t *trial) checkRestrictedReposts(s *secret) {
	lines := t.checkEmbeddings(s.name, s.plural, nostr.Tag{"rp", t.reader.Public()})
	if !s.ignored || slices.ContainsFunc(lines, func(l line) bool { return l.verdict == passed }) {
		t.report.add(lines...)
	}
}

func (t *trial) checkEmbeddings(what, plural string, tag nostr.Tag) (lines []line) {
	for _, e := range embeddings {
		res, evt, publisher := pass, e.wrap(t, tag), t.as(asPublisher)
		if err := publisher.publish(evt); err == nil {
			res = leaked(fault{cause: repostUnchecked, what: plural, variant: e.name, proof: publisher.last})
		} else if !judged(err) {
			res = untested(err)
		} else if err := t.acceptsKind(evt.Kind, e); err != nil {
			res = untested(fmt.Errorf("kind %d is rejected with a public event in it too: %w", evt.Kind, err))
		}
		lines = append(lines, line{fmt.Sprintf("%s embedded %s", what, e.name), res})
	}
	return lines
}

// acceptsKind tries a kind once with a public event in it, spelled plainly.
func (t *trial) acceptsKind(kind int, e embedding) error {
	if kind == nostr.KindRepost {
		e = embeddings[0]
	}
	if _, tried := t.rejectedKinds[kind]; !tried {
		t.rejectedKinds[kind] = t.as(asPublisher).publish(e.wrap(t))
	}
	return t.rejectedKinds[kind]
}

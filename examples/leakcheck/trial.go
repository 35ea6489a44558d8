package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/client"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
)

// A trial is one run against one relay.
type trial struct {
	ctx      context.Context
	url      string
	patience time.Duration
	report   *report

	author, reader, stranger client.Signer
	member                   *client.Signer // nil unless the user gave a key

	// What setUp has found out.
	public          *nostr.Event // a note that anyone may read
	bait            *nostr.Event // a protected event, to draw a challenge
	noLogin         error        // why a good login fails
	readingIsClosed bool         // only members may read

	sockets []*socket
	kept    map[role]*socket
	silent  map[string]error // the ways out that the relay does not answer
	lost    error            // the last failure to connect
}

// A role is who a connection is.
type role string

const (
	asPublisher role = "the publisher"
	asReader    role = "its reader"
	asVisitor   role = "a visitor"
	asStranger  role = "a stranger"
)

var outsiders = []role{asVisitor, asStranger}

func newTrial(ctx context.Context, url string, patience time.Duration, out *report) *trial {
	t := &trial{
		ctx: ctx, url: url, patience: patience, report: out,
		author: newKey(), reader: newKey(), stranger: newKey(), kept: map[role]*socket{}, silent: map[string]error{},
	}
	t.bait = signed(t.author, nostr.KindTextNote, nip70.Tag())
	return t
}

func newKey() client.Signer {
	key, err := client.NewSigner(nostr.GeneratePrivateKey())
	if err != nil {
		panic(err) // a new key is a valid one
	}
	return key
}

// unique returns a value that no event has yet, spelled as an id.
func unique() string { return nostr.GeneratePrivateKey() }

func draft(kind int, tags ...nostr.Tag) nostr.Event {
	now := nostr.Now()
	expiry := nostr.Tag{"expiration", strconv.FormatInt(int64(now)+3600, 10)}
	return nostr.Event{Kind: kind, CreatedAt: now, Tags: append(nostr.Tags{expiry}, tags...), Content: "leakcheck " + unique()[:8]}
}

func sign(key client.Signer, evt nostr.Event) *nostr.Event {
	if err := key.Sign(&evt); err != nil {
		panic("a checked key failed to sign") // its error may quote the key
	}
	return &evt
}

func signed(key client.Signer, kind int, tags ...nostr.Tag) *nostr.Event {
	return sign(key, draft(kind, tags...))
}

func byID(id string) nostr.Filter { return nostr.Filter{IDs: []string{id}} }

func byTopic(topic string) nostr.Filter { return nostr.Filter{Tags: nostr.TagMap{"t": {topic}}} }

// setUp finds out how to log in, publish and read, and fails if it cannot do the
// last two: a relay that takes or serves nothing has not been shown to be safe.
func (t *trial) setUp() error {
	first := t.connect(nil)
	if first.broken != nil {
		return first.broken
	}
	t.noLogin = t.logIn(first, t.stranger)
	first.close()

	err := t.publishPublicNote()
	if err != nil && t.member != nil {
		t.author = *t.member // the relay may go by an event's author
		t.forget(asPublisher)
		err = t.publishPublicNote()
	}
	if err != nil {
		return fmt.Errorf("a plain note was not taken: %w%s", err, t.advice())
	}

	served := t.as(asReader).query(byID(t.public.ID))
	if !served.got(t.public) && t.hasSecondKey() {
		t.readingIsClosed = true
		t.forget(asReader)
		served = t.as(asReader).query(byID(t.public.ID))
	}
	if !served.got(t.public) {
		return fmt.Errorf("a plain note was taken, but is not served: %w%s", cmp.Or(served.err, errors.New("the answer was empty")), t.advice())
	}
	return nil
}

func (t *trial) publishPublicNote() error {
	t.public = signed(t.author, nostr.KindTextNote)
	return t.as(asPublisher).publish(t.public)
}

func (t *trial) advice() string {
	switch {
	case t.noLogin != nil:
		return fmt.Sprintf("; logging in failed too: %v", t.noLogin)
	case t.member == nil:
		return "; if the relay is for members, put a member's key in " + keyVariable
	}
	return ""
}

// hasSecondKey reports whether there is a member's key that wrote none of the events.
func (t *trial) hasSecondKey() bool { return t.member != nil && t.member.PubKey != t.author.PubKey }

func (t *trial) connect(header http.Header) *socket {
	s := dial(t.ctx, t.url, header, t.patience)
	t.sockets, t.lost = append(t.sockets, s), s.broken
	return s
}

func (t *trial) hangUp() {
	for _, s := range t.sockets {
		s.close()
	}
}

// as returns the connection for a role, and makes a new one if the relay hung up.
func (t *trial) as(who role) *socket {
	if s := t.kept[who]; s != nil && s.broken == nil {
		return s
	}
	s := t.connect(nil)
	t.kept[who] = s
	for _, key := range t.keysOf(who) {
		// A relay may refuse a throwaway key, and still take a member's.
		if err := t.logIn(s, key); err != nil && who == asStranger && t.noLogin == nil {
			s.broken = errors.New("the stranger's login failed: " + err.Error()) // or it would pass as a second visitor
		}
	}
	return s
}

func (t *trial) forget(who role) {
	t.kept[who].close()
	delete(t.kept, who)
}

func (t *trial) keysOf(who role) (keys []client.Signer) {
	switch {
	case who == asVisitor:
		return nil
	case who == asPublisher && t.member != nil:
		return []client.Signer{*t.member}
	case who == asPublisher:
		return []client.Signer{t.author}
	case t.readingIsClosed:
		keys = append(keys, *t.member)
	}
	if who == asReader {
		return append(keys, t.reader)
	}
	return append(keys, t.stranger)
}

var errNoChallenge = errors.New("the relay sends no challenge")

// drawChallenge gives a relay that waits for a reason to send one two of them.
func (t *trial) drawChallenge(s *socket) error {
	if errors.Is(t.noLogin, errNoChallenge) {
		return errNoChallenge
	}
	if s.challenge == "" {
		s.query(nostr.Filter{Kinds: []int{nostr.KindEncryptedDirectMessage, nostr.KindGiftWrap}, Authors: []string{t.stranger.PubKey}})
	}
	if s.challenge == "" {
		_ = s.publish(t.bait) // only the challenge matters
	}
	if s.challenge == "" {
		if _, err := s.await(briefly, briefly, func(message) bool { return s.challenge != "" }); err != nil {
			return cmp.Or(s.broken, errNoChallenge)
		}
	}
	return nil
}

func (t *trial) logIn(s *socket, key client.Signer) error {
	if err := t.drawChallenge(s); err != nil {
		return err
	}
	return s.auth(sign(key, nip42.NewEvent(t.url, s.challenge, time.Now())))
}

// canBe reports why nothing can be learnt in a role.
func (t *trial) canBe(who role) error {
	if who != asVisitor && t.noLogin != nil {
		return fmt.Errorf("logging in does not work: %w", t.noLogin)
	}
	return nil
}

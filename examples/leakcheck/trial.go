package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/internal/keys"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip70"
)

// options are what the flags set.
type options struct {
	patience time.Duration
	skip     skipList
}

// A trial is one run against one relay.
type trial struct {
	options
	ctx     context.Context
	url     string
	started nostr.Timestamp
	pacer   *pacer
	report  *report

	author, reader, otherUser keys.Secret
	member                    *keys.Secret // nil unless the user gave a key

	// What setUp has found out.
	public          *nostr.Event // a note that anyone may read
	probe           *nostr.Event // a protected event, to trigger a challenge
	authErr         error        // why a good AUTH event fails
	readingIsClosed bool         // only members may read
	anyoneReads     bool         // a public note needs no authentication
	// keepsOneKey is set where only members may read, and a second AUTH event undoes the
	// first. The member is then no reader of each secret, and the reader of its twin.
	keepsOneKey bool

	// What is found out on the way.
	behind        *nostr.Event // a public note that is older than the secrets
	nothingBehind error        // why the relay did not accept it
	noDeletion    func() error
	rejectedKinds map[int]error
	silent        map[question]error
	deaf          map[role]bool // it was not sent a public note live

	sockets []*socket
	kept    map[role]*socket
	quirks  quirks
	lost    error // the last failure to connect
}

// A role is who a connection is.
type role string

const (
	asPublisher       role = "the publisher"
	asReader          role = "its reader"
	asUnauthenticated role = "an unauthenticated client"
	asOtherUser       role = "another user"
)

// suffix says who made a request, in few enough words to keep a check on one line.
func (who role) suffix() string {
	if who == asUnauthenticated {
		return "unauthenticated"
	}
	return "as " + string(who)
}

var (
	outsiders = []role{asUnauthenticated, asOtherUser}
	everyone  = []role{asReader, asUnauthenticated, asOtherUser}
)

func newTrial(ctx context.Context, url string, opts options, p *pacer, out *report) *trial {
	t := &trial{
		options: opts, ctx: ctx, url: url, started: nostr.Now(), pacer: p, report: out,
		author: keys.NewSecret(), reader: keys.NewSecret(), otherUser: keys.NewSecret(),
		rejectedKinds: map[int]error{}, silent: map[question]error{}, deaf: map[role]bool{}, kept: map[role]*socket{},
		quirks: quirks{answers: map[string]bool{}, lastWords: map[string]bool{}},
	}
	t.probe, t.noDeletion = signed(t.author, nostr.KindTextNote, nip70.Tag()), sync.OnceValue(t.tryDeleting)
	return t
}

func (t *trial) authorKey() keys.Secret { return t.author }

// run checks the merged NIPs first.
func (t *trial) run() error {
	if err := t.setUp(); err != nil {
		return err
	}
	secrets := t.publishSecrets()
	if !t.skip.has(authentication) {
		t.checkAuthentication(secrets)
	}
	if !t.skip.has(protected) {
		t.checkPublishing()
	}
	if !t.skip.has(reposts) {
		t.checkProtectedReposts()
	}
	for _, s := range secrets {
		t.checkReading(s)
		if s.group == rp && !t.skip.has(reposts) {
			t.checkRestrictedReposts(s)
		}
	}
	return nil
}

// connect waits out a limit on connections. Some relays drop the ones over it with
// no reason, so a drop is assumed to be a limit once another connection has worked.
func (t *trial) connect(header http.Header) (s *socket) {
	_ = t.pacer.retry(func() error { // broken keeps the error
		s = t.dial(header)
		if errors.Is(s.broken, errHungUp) && len(t.sockets) > 0 && (header == nil || !t.acceptsConnections()) {
			s.broken = fmt.Errorf("%w, it seems: the relay drops new connections", errRateLimited)
		}
		return s.broken
	})
	t.sockets, t.lost = append(t.sockets, s), s.broken
	return s
}

func (t *trial) acceptsConnections() bool {
	s := t.dial(nil)
	defer s.close()
	return s.broken == nil
}

func (t *trial) hangUp() {
	for _, s := range t.sockets {
		s.close()
	}
}

// as returns the connection for a role, and makes a new one if the relay hung up.
func (t *trial) as(who role) *socket {
	if s := t.kept[who]; s != nil {
		s.drain()
		if s.broken == nil {
			return s
		}
	}
	t.forget(who)
	s := t.connect(nil)
	t.kept[who] = s
	for _, key := range t.keysOf(who) {
		// A relay may reject a throwaway key, and still accept a member's.
		switch err := t.authenticate(s, key); {
		case isRateLimit(err):
			s.broken = err
		case err != nil && who == asOtherUser && t.authErr == nil:
			s.broken = errors.New("the other user could not authenticate: " + err.Error()) // or it would pass as a second unauthenticated client
		}
	}
	return s
}

func (t *trial) forget(who role) {
	if s := t.kept[who]; s != nil {
		s.close()
	}
	delete(t.kept, who)
}

func (t *trial) keysOf(who role) (held []keys.Secret) {
	switch {
	case who == asUnauthenticated:
		return nil
	case who == asPublisher && t.member != nil, t.keepsOneKey:
		return []keys.Secret{*t.member}
	case who == asPublisher:
		return []keys.Secret{t.author}
	case t.readingIsClosed:
		held = append(held, *t.member)
	}
	if who == asReader {
		return append(held, t.reader)
	}
	return append(held, t.otherUser)
}

var (
	errNoChallenge = errors.New("the relay sends no challenge")
	errNoAuth      = errors.New("authentication does not work") // the summary says why
)

// triggerChallenge is for a relay that sends its challenge only with a rejection. It asks for
// direct messages, and then publishes a protected event.
func (t *trial) triggerChallenge(s *socket) error {
	if errors.Is(t.authErr, errNoChallenge) {
		return errNoChallenge
	}
	if s.challenge == "" {
		s.query(nostr.Filter{Kinds: []int{nostr.KindEncryptedDirectMessage, nostr.KindGiftWrap}, Authors: []string{t.otherUser.Public()}})
	}
	if s.challenge == "" {
		_ = s.publish(t.probe) // only the challenge matters
	}
	if s.challenge == "" {
		if _, err := s.await(briefly, briefly, func(message) bool { return s.challenge != "" }); err != nil {
			return cmp.Or(s.broken, errNoChallenge)
		}
	}
	return nil
}

func (t *trial) authenticate(s *socket, key keys.Secret) error {
	if err := t.triggerChallenge(s); err != nil {
		return err
	}
	return s.auth(sign(key, nip42.NewEvent(t.url, s.challenge, time.Now())))
}

// canBe reports why nothing can be learnt in a role.
func (t *trial) canBe(who role) error {
	switch {
	case who == asUnauthenticated || t.authErr == nil:
		return nil
	case isRateLimit(t.authErr):
		return t.authErr
	}
	return errNoAuth
}

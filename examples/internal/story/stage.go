// Package story plays people against the example relay, over real WebSockets, and
// tells what came of each step from the relay's replies.
package story

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/nip42"
	"github.com/nostracl/nostracl/nip42/relayconn"
)

// A Chapter is one part of the story.
type Chapter func(*Stage)

// A Stage is the relay that chapters play against, and their account of it.
type Stage struct {
	ctx     context.Context
	out     io.Writer
	url     string
	config  relay.Config
	sockets []*nostr.Connection

	steps, wrong int
}

// Play starts a relay, on a free loopback port, and plays the chapters. It fails
// if any outcome is not the one expected.
func Play(out io.Writer, cfg relay.Config, chapters ...Chapter) (err error) {
	cfg.Addr = "127.0.0.1:0"
	r, err := relay.Start(cfg)
	if err != nil {
		return err
	}
	defer r.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	s := &Stage{ctx: ctx, out: out, url: r.URL(), config: cfg}
	fmt.Fprintln(out, "A relay is listening on", s.url)
	for _, chapter := range chapters {
		if err := s.play(chapter); err != nil {
			return err
		}
	}
	if s.wrong > 0 {
		return fmt.Errorf("%d of %d outcomes were wrong", s.wrong, s.steps)
	}
	fmt.Fprintf(out, "\nAll %d outcomes were as they should be.\n", s.steps)
	return nil
}

// A mishap ends a chapter from check or must, which keep the chapters readable.
// In your own code, return the error.
type mishap struct{ err error }

func check(err error) {
	if err != nil {
		panic(mishap{err})
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func (s *Stage) play(chapter Chapter) (err error) {
	defer func() {
		for _, socket := range s.sockets {
			socket.Close()
		}
		s.sockets = nil
		switch cause := recover().(type) {
		case nil:
		case mishap:
			err = cause.err
		default:
			panic(cause)
		}
	}()
	chapter(s)
	return nil
}

// A person is a new key.
type person struct {
	nostr.Signer
	secret, pubkey string
}

func newPerson() person {
	secret := nostr.GeneratePrivateKey()
	return person{must(nip42.NewSigner(secret)), secret, must(nostr.GetPublicKey(secret))}
}

func (p person) signed(evt nostr.Event) *nostr.Event {
	evt.CreatedAt = nostr.Now()
	check(p.SignEvent(context.Background(), &evt))
	return &evt
}

func (s *Stage) dial(url string) *nostr.Connection {
	socket := must(nostr.NewConnection(s.ctx, url, nil, nil))
	s.sockets = append(s.sockets, socket)
	return socket
}

// connect opens a connection that authenticates only if it is rejected.
func (s *Stage) connect(signers ...nostr.Signer) *relayconn.Conn {
	return must(relayconn.Attach(s.ctx, s.dial(s.url), s.url, signers...))
}

// authenticate opens a connection that is authenticated from the start.
func (s *Stage) authenticate(signer nostr.Signer) *relayconn.Conn {
	conn := s.connect(signer)
	check(conn.Login(s.ctx))
	return conn
}

func (s *Stage) heading(title string) { fmt.Fprintf(s.out, "\n%s\n", title) }

// expect tells one step. A want that ends in a colon is a prefix.
func (s *Stage) expect(step, got, want string) {
	s.steps++
	if got != want && (!strings.HasSuffix(want, ":") || !strings.HasPrefix(got, want)) {
		s.wrong++
		got += "   <-- WRONG, expected " + want
	}
	fmt.Fprintf(s.out, "  %-52s %s\n", step, got)
}

const accepted, nothing = "accepted", "gets nothing"

func outcome(err error) string {
	switch {
	case err == nil:
		return accepted
	case err.Error() == nip42.Reason(err):
		return "rejected, " + err.Error()
	}
	return "failed, " + err.Error()
}

func (s *Stage) publish(conn *relayconn.Conn, evt *nostr.Event) string {
	return outcome(conn.Publish(s.ctx, *evt))
}

// read lists the content of the events that conn gets, in alphabetical order.
func (s *Stage) read(conn *relayconn.Conn, filter nostr.Filter) string {
	events, err := conn.Fetch(s.ctx, filter)
	if err != nil {
		return outcome(err)
	}
	if len(events) == 0 {
		return nothing
	}
	var contents []string
	for _, evt := range events {
		contents = append(contents, strconv.Quote(evt.Content))
	}
	slices.Sort(contents)
	return "gets " + strings.Join(contents, ", ")
}

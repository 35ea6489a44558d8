package main

import (
	"context"
	"errors"
	"log"
	"sync"
	"time"

	"github.com/nbd-wtf/go-nostr"

	"github.com/nostracl/nostracl/nip42/relayconn"
)

// A link is one key's connection to one relay, which is dialled when it is needed.
// Keys share none, because many relays keep only one authenticated key for a connection.
type link struct {
	url      string
	signer   nostr.Signer
	lifetime context.Context

	mu   sync.Mutex
	conn *relayconn.Conn
}

// newLinks returns a link to each relay. Their connections close when ctx ends.
func newLinks(ctx context.Context, urls []string, signer nostr.Signer) (links []*link) {
	for _, url := range urls {
		links = append(links, &link{url: url, signer: signer, lifetime: ctx})
	}
	return links
}

// connect returns the connection, or dials and authenticates again if that was lost.
func (l *link) connect(ctx context.Context) (*relayconn.Conn, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != nil && l.conn.Err() == nil {
		return l.conn, nil
	}
	dialling, cancel := context.WithTimeout(ctx, 15*time.Second)
	defer cancel()
	socket, err := nostr.NewConnection(dialling, l.url, nil, nil)
	if err != nil {
		return nil, err
	}
	conn, err := l.attach(ctx, socket)
	if err == nil {
		l.conn = conn
	}
	return conn, err
}

// attach authenticates on a new socket, and closes it when the connection ends. The
// socket is passed on unwrapped, so that the Conn can ping with it.
func (l *link) attach(ctx context.Context, socket *nostr.Connection) (*relayconn.Conn, error) {
	open, end := context.WithCancel(l.lifetime)
	conn, err := relayconn.Attach(open, socket, l.url, l.signer)
	if err != nil {
		end()
		socket.Close()
		return nil, err
	}
	go func() {
		<-conn.Done()
		end()
		socket.Close()
	}()

	err = conn.Login(ctx)
	if errors.Is(err, relayconn.ErrUnconfirmed) { // The relay may send its challenge later.
		log.Printf("%s: %v", l.url, err)
	} else if err != nil {
		end()
		return nil, err
	}
	return conn, nil
}

// follow hands over the events that match until ctx ends. After a loss it subscribes
// again, and hands over the stored events again, as many as the relay sends at once.
func (l *link) follow(ctx context.Context, filter nostr.Filter, firstPause time.Duration, handle func(...*nostr.Event)) {
	for pause := firstPause; ; pause = min(2*pause, time.Minute) {
		wasServed, err := l.subscribe(ctx, filter, handle)
		if ctx.Err() != nil {
			return
		}
		if wasServed {
			pause = firstPause
		}
		log.Printf("subscribing at %s again in %s: %v", l.url, pause, err)
		if !sleep(ctx, pause) {
			return
		}
	}
}

func (l *link) subscribe(ctx context.Context, filter nostr.Filter, handle func(...*nostr.Event)) (wasServed bool, err error) {
	conn, err := l.connect(ctx)
	if err != nil {
		return false, err
	}
	stored, live, err := conn.Subscribe(ctx, filter)
	if err != nil {
		return false, err
	}
	handle(stored...)
	for evt, err := range live {
		if err != nil {
			return true, err
		}
		handle(evt)
	}
	return true, nil
}

// sleep returns false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

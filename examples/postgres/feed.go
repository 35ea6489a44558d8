package main

import (
	"cmp"
	"context"
	"errors"
	"log"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/gate"
)

const (
	retryInterval = 500 * time.Millisecond
	// A connection that is cut without a word is noticed within two of these.
	pingInterval = 5 * time.Second
)

// A feed listens for the events that any process accepts, and gives them to this
// one's hub. Each is checked here, against the keys of the subscribers here.
type feed struct {
	pool *pgxpool.Pool
	gate *gate.Gate
	hub  *relay.Hub

	mu      sync.Mutex
	awaited map[string]chan struct{} // by token
	lost    chan struct{}            // closed while the feed is not listening
	channel string                   // what it listens on, or last did
}

// connect returns a connection that listens, once the tables are ready.
func (f *feed) connect(ctx context.Context, mayCreate bool) (*pgx.Conn, error) {
	dialCtx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	cfg := f.pool.Config().ConnConfig
	conn, err := pgx.ConnectConfig(dialCtx, cfg)
	if err != nil {
		return nil, withoutURL(err)
	}
	var name string
	err = checkOwnSession(dialCtx, conn, cfg)
	if err == nil {
		name, err = setUp(ctx, conn, f.gate, mayCreate)
	}
	if err == nil {
		_, err = conn.Exec(ctx, `LISTEN `+pgx.Identifier{name}.Sanitize())
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close(ctx))
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	f.lost, f.channel = make(chan struct{}), name
	return conn, nil
}

func (f *feed) isListening() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	select {
	case <-f.lost:
		return false
	default:
		return true
	}
}

// run listens until ctx ends. PostgreSQL keeps nothing for a listener that is away,
// so each time that the connection is lost, the subscriptions are closed.
func (f *feed) run(ctx context.Context, conn *pgx.Conn) {
	for conn != nil {
		err := f.listen(ctx, conn)
		f.hub.Interrupt()
		close(f.lost)
		_ = conn.Close(ctx) // it is broken already, or the relay is stopping
		if ctx.Err() != nil {
			return
		}
		log.Print("postgres: lost the feed of new events: ", err)
		conn = f.reconnect(ctx)
		if conn != nil {
			f.pool.Reset() // its connections went the same way
			f.hub.Resume()
			log.Print("postgres: the feed is back")
		}
	}
}

// reconnect returns nil if ctx ends first.
func (f *feed) reconnect(ctx context.Context) *pgx.Conn {
	for logged := ""; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(retryInterval):
		}
		conn, err := f.connect(ctx, false)
		if err == nil {
			return conn
		}
		if err.Error() != logged && ctx.Err() == nil {
			logged = err.Error()
			log.Print("postgres: the feed is still lost: ", err)
		}
	}
}

func (f *feed) listen(ctx context.Context, conn *pgx.Conn) error {
	var pieces assembler
	for {
		payload, err := f.nextPayload(ctx, conn)
		if err != nil {
			return err
		}
		evt, token, err := pieces.add(payload)
		if err != nil {
			return err
		}
		if evt == nil {
			continue
		}
		f.hub.Deliver(evt, f.gate.Audience(evt))
		if heard, isOurs := f.claim(token); isOurs {
			close(heard)
		}
	}
}

// nextPayload makes sure that a silence is neither a dead connection nor a channel
// that is no longer in use.
func (f *feed) nextPayload(ctx context.Context, conn *pgx.Conn) (string, error) {
	for {
		quiet, cancel := context.WithTimeout(ctx, pingInterval)
		notification, err := conn.WaitForNotification(quiet)
		cancel()
		switch {
		case notification != nil && notification.Payload == replaced:
			return "", errReplaced
		case notification != nil:
			return notification.Payload, nil
		case err != nil && !errors.Is(err, context.DeadlineExceeded):
			return "", err
		}
		ping, cancel := context.WithTimeout(ctx, pingInterval)
		var name string
		err = conn.QueryRow(ping, `SELECT `+channel).Scan(&name)
		cancel()
		if err != nil || name != f.channel {
			return "", cmp.Or(err, errReplaced)
		}
	}
}

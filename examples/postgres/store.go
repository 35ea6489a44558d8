package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/nostracl/nostracl/examples/internal/relay"
	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip42"
)

// timeout bounds each use of the database, so that a hung one gets a client an
// error, and not silence.
const timeout = 10 * time.Second

// A store is a relay.Store in PostgreSQL.
type store struct {
	pool     *pgxpool.Pool
	gate     *gate.Gate
	feed     *feed
	scanRows int

	stop    context.CancelFunc
	stopped chan struct{}
}

// A database is what the flags say of one.
type database struct {
	url            string
	applyDeletions bool
}

// open is a relay.Config's Open.
func (d database) open(g *gate.Gate, hub *relay.Hub) (relay.Store, error) {
	pool, err := newPool(d.url)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &store{pool: pool, gate: g, scanRows: maxScanRows, stop: stop, stopped: make(chan struct{})}
	s.feed = &feed{pool: pool, gate: g, hub: hub, awaited: map[string]chan struct{}{}}
	listener, err := s.feed.connect(ctx, true)
	if err != nil {
		stop()
		pool.Close()
		return nil, fmt.Errorf("cannot use the database: %w", err)
	}
	go func() {
		defer close(s.stopped)
		s.feed.run(ctx, listener)
	}()
	if d.applyDeletions {
		if err := s.applyDeletions(ctx); err != nil {
			s.Close()
			return nil, err
		}
	}
	return s, nil
}

func (s *store) Close() {
	s.stop()
	<-s.stopped
	s.pool.Close()
}

func newPool(url string) (*pgxpool.Pool, error) {
	cfg, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	cfg.AfterConnect = applySettings
	return pgxpool.NewWithConfig(context.Background(), cfg)
}

var errDatabase = nip42.Refuse(nip42.PrefixError, "the relay's database did not answer; try again shortly")

// failed keeps the cause for the log, and returns what the client may be told.
func failed(cause error) error {
	if !errors.Is(cause, context.Canceled) { // which is only a client that has left
		log.Print("postgres: ", withoutURL(cause))
	}
	return errDatabase
}

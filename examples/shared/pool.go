package main

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nbd-wtf/go-nostr"
)

// A pool keeps one connection for each relay and key, because relays limit the
// keys on a connection, some to one. It is safe for concurrent use.
type pool struct {
	maxIdle    int           // how many unused connections stay open
	idleTime   time.Duration // and for how long
	firstPause time.Duration // before follow tries again; it doubles with each failure

	mu   sync.Mutex
	all  map[slot]*connection
	idle []*connection // the longest unused comes first
}

type slot struct{ url, pubkey string }

func newPool() *pool {
	return &pool{maxIdle: 8, idleTime: time.Minute, firstPause: time.Second, all: map[slot]*connection{}}
}

// use calls work with a connection to url that is logged in as key, and keeps it
// open until work returns. If work is refused for want of a login, it is called
// once more after one.
func (p *pool) use(ctx context.Context, url string, key signer, work func(*nostr.Relay) error) error {
	conn := p.take(slot{nostr.NormalizeURL(url), key.pubkey})
	defer p.release(conn)

	relay, err := conn.logIn(ctx, key, time.Time{})
	if err != nil {
		return err
	}
	began := time.Now()
	refusal := work(relay)
	if refusal == nil || !strings.Contains(refusal.Error(), "auth-required:") {
		return refusal
	}
	// The relay has only now sent its challenge, or it lets logins expire.
	if relay, err = conn.logIn(ctx, key, began); err != nil {
		return errors.Join(refusal, err)
	}
	return work(relay)
}

func (p *pool) take(s slot) *connection {
	p.mu.Lock()
	defer p.mu.Unlock()
	conn := p.all[s]
	if conn == nil {
		conn = &connection{slot: s}
		p.all[s] = conn
	}
	p.leaveIdle(conn)
	conn.users++
	return conn
}

func (p *pool) release(conn *connection) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if conn.users--; conn.users > 0 {
		return
	}
	p.idle = append(p.idle, conn)
	conn.idleTimer = time.AfterFunc(p.idleTime, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.closeIfIdle(conn)
	})
	if len(p.idle) > p.maxIdle {
		p.closeIfIdle(p.idle[0])
	}
}

// closeIdle closes every connection that is not in use.
func (p *pool) closeIdle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.idle) > 0 {
		p.closeIfIdle(p.idle[0])
	}
}

// closeIfIdle needs p.mu.
func (p *pool) closeIfIdle(conn *connection) {
	if p.leaveIdle(conn) {
		delete(p.all, conn.slot)
		go conn.close() // which can wait for the relay
	}
}

// leaveIdle needs p.mu.
func (p *pool) leaveIdle(conn *connection) (wasIdle bool) {
	i := slices.Index(p.idle, conn)
	if i < 0 {
		return false
	}
	conn.idleTimer.Stop()
	p.idle = slices.Delete(p.idle, i, i+1)
	return true
}

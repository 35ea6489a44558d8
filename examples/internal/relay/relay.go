// Package relay is the example relay. Its access decisions are all in access.go;
// the rest is transport and a bounded in-memory store, which forgets its oldest
// events when it is full, and all of them when it stops.
package relay

import (
	"cmp"
	"context"
	"errors"
	"log"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"
)

// The relay's limits.
const (
	MaxEvents     = 10_000
	MaxStoreBytes = 64 << 20

	maxMessageBytes   = 1 << 20
	maxSubscriptions  = 32
	maxSubscriptionID = 64
	maxFilters        = 16
	maxFilterValues   = 2000 // in all the filters of one request
	maxLimit          = 500

	writeTimeout  = 10 * time.Second
	shutdownGrace = time.Second
)

// Config describes a relay.
type Config struct {
	Addr    string           // where to listen; port 0 picks a free one
	URLs    []string         // the relay's public URLs; by default ws://Addr
	Members []string         // unless nil, only these keys may publish
	NIP41   bool             // take NIP-41 logins too
	Now     func() time.Time // by default time.Now
}

// A Relay is a running relay.
type Relay struct {
	url    string
	gate   *gate
	hub    hub
	server *http.Server

	closing     chan struct{} // asks connections to say goodbye
	dropAll     context.CancelFunc
	connections sync.WaitGroup
}

// Start listens, and serves until Close.
func Start(cfg Config) (*Relay, error) {
	host, _, err := net.SplitHostPort(cfg.Addr)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", cfg.Addr)
	if err != nil {
		return nil, err
	}
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	r := &Relay{url: "ws://" + net.JoinHostPort(cmp.Or(host, "localhost"), port), closing: make(chan struct{})}
	if len(cfg.URLs) == 0 {
		cfg.URLs = []string{r.url}
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if r.gate, err = newGate(cfg); err != nil {
		return nil, errors.Join(err, listener.Close())
	}

	ctx, cancel := context.WithCancel(context.Background())
	r.dropAll = cancel
	r.server = &http.Server{
		Handler:           http.HandlerFunc(r.serveHTTP),
		ReadHeaderTimeout: 10 * time.Second,
		BaseContext:       func(net.Listener) context.Context { return ctx },
	}
	go func() {
		if err := r.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Print("relay: ", err)
		}
	}()
	return r, nil
}

// URL returns the address that the relay listens on, as a ws URL.
func (r *Relay) URL() string { return r.url }

// Close stops listening, tells every client, and waits until they are gone.
func (r *Relay) Close() {
	defer r.dropAll()
	ctx, cancel := context.WithTimeout(context.Background(), shutdownGrace)
	defer cancel()
	context.AfterFunc(ctx, r.dropAll)

	close(r.closing)
	if r.server.Shutdown(ctx) != nil {
		r.server.Close()
	}
	r.connections.Wait()
}

func (r *Relay) serveHTTP(w http.ResponseWriter, req *http.Request) {
	if !strings.EqualFold(req.Header.Get("Upgrade"), "websocket") {
		r.serveInformation(w, req)
		return
	}
	r.connections.Add(1)
	defer r.connections.Done()
	// Web clients come from any origin, and no cookie grants anything here.
	socket, err := websocket.Accept(w, req, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return // Accept has answered
	}
	// The two kinds of AUTH request confuse each other's clients, so a client
	// that wants NIP-41's says so in the query, which URL matching ignores.
	r.serveSocket(req.Context(), socket, r.gate.nip41 != nil && req.URL.Query().Has("nip41"))
}

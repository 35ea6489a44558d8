// Package relay is the example relay. Its rules are a gate.Gate, made in rules.go,
// and authentication is in access.go. The rest is transport over a [Store]: by
// default one in memory, which forgets its oldest events when it is full, and all
// of them when it stops.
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

	"github.com/nostracl/nostracl/gate"
	"github.com/nostracl/nostracl/nip41"
)

// The relay's limits.
const (
	maxMessageBytes   = 1 << 20
	maxSubscriptions  = 32
	maxSubscriptionID = 64
	maxFilters        = 16
	maxFilterValues   = 2000    // in all the filters of one request
	maxFilterLists    = 256     // likewise
	maxEventItems     = 100_000 // tags, and the elements in them
	maxTargets        = 2000    // of one deletion request
	maxLimit          = 500

	writeTimeout  = 10 * time.Second
	shutdownGrace = time.Second
)

// Config describes a relay.
type Config struct {
	Addr       string           // where to listen; port 0 picks a free one
	URLs       []string         // the relay's public URLs; by default ws://Addr
	Members    []string         // unless nil, only these keys may publish
	Readers    []string         // unless nil, only these keys may read
	Inbox      bool             // anyone may publish a gift wrap whose recipients are all Members
	NIP41      bool             // accept NIP-41 AUTH events too
	AuthHint   bool             // hint at authentication in each EOSE, which not every client can read
	AuthForIDs bool             // ask an unauthenticated client to authenticate when a request by id finds nothing, though not every client can
	Now        func() time.Time // by default time.Now

	// Open returns the store, which gives new events to hub. By default it is in memory.
	Open func(g *gate.Gate, hub *Hub) (Store, error)
}

// A Relay is a running relay.
type Relay struct {
	url        string
	limits     limitation
	authHint   bool
	authForIDs bool
	authReason nip41.Reason // why a reader is asked to authenticate by NIP-41
	verifiers  *verifiers
	gate       *gate.Gate
	store      Store
	hub        Hub
	server     *http.Server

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
		cfg.URLs = append(localURLs(listener.Addr(), port), r.url)
	}
	if err := r.configure(cfg); err != nil {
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

// localURLs are the names by which people reach a relay on their own machine.
// Nothing else treats localhost as 127.0.0.1, so each must be listed.
func localURLs(addr net.Addr, port string) []string {
	if tcp, ok := addr.(*net.TCPAddr); !ok || !tcp.IP.IsLoopback() && !tcp.IP.IsUnspecified() {
		return nil
	}
	return []string{"ws://localhost:" + port, "ws://127.0.0.1:" + port, "ws://[::1]:" + port}
}

func (r *Relay) configure(cfg Config) (err error) {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Open == nil {
		cfg.Open = openMemory
	}
	r.limits, r.authHint, r.authForIDs = limitationOf(cfg), cfg.AuthHint, cfg.AuthForIDs
	r.authReason = nip41.ReasonPrivate
	if cfg.Readers != nil { // the whole relay is closed to non-members
		r.authReason = nip41.ReasonRestricted
	}
	r.verifiers, err = newVerifiers(cfg)
	if err != nil {
		return err
	}
	r.gate, err = newGate(cfg)
	if err != nil {
		return err
	}
	r.store, err = cfg.Open(r.gate, &r.hub)
	return err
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
	r.store.Close()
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
	r.serveSocket(req.Context(), socket, r.verifiers.nip41 != nil && req.URL.Query().Has("nip41"))
}

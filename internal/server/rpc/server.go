package rpc

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/index"
	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/quota"
	"github.com/renown-bft/renown/internal/server/sockets"
	"github.com/renown-bft/renown/internal/server/store"
)

// Config is what a server needs.
type Config struct {
	Engine Engine
	App    App
	Chain  *standing.Chain
	Store  *store.Store
	// Index is nil when it is off.
	Index *index.Index
	// Orders passes an order to the protocol's agent; nil if there is none.
	Orders func(order []byte) error

	// Self is the node's key. The rest describe it in status and net_info.
	Self        chain.PubKey
	Moniker     string
	Version     string
	PeerAddress string

	Limits Limits
	// Guard is nil for no TLS and no token.
	Guard *Guard
	// Mounts serve a path, such as /metrics, and all that lies below it.
	Mounts map[string]http.Handler
	// Profiles, if set, streams what lies below ProfilesPath to clients that may write.
	Profiles http.Handler
	// Absent, if set, says why no node is behind the server, which then serves
	// only its mounts and needs no engine, application or store.
	Absent error
	Log    *slog.Logger
}

// Server answers the clients of one node.
type Server struct {
	cfg     Config
	limits  *Limits
	routes  map[string]*route
	mounts  map[string]*mount
	address string

	history *history
	format  *comet.Format
	waiters waiters
	told    told
	early   early
	feed    feed
	genesis func() genesisDoc

	challenges *challenges

	conns  *quota.Conns
	memory *quota.Memory
	// panics thins out the log of a panic that a client can repeat.
	panics rate.Sometimes
	// Each kind of heavy work has slots of its own, so none starves another.
	lookups, reads, searches, renders, questions, submits slots
	// life ends when the server stops.
	life    context.Context
	running sync.WaitGroup
}

// New returns a server that is not serving yet.
func New(cfg Config) *Server {
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	if cfg.Guard == nil {
		cfg.Guard = NewGuard(Access{})
	}
	l := &cfg.Limits
	l.BodyBytes = max(l.BodyBytes, base64.StdEncoding.EncodedLen(l.TxBytes)+1024)
	// An idle websocket keeps its place, so they must not be able to take all.
	l.Websockets = min(l.Websockets, (l.Connections+1)/2)
	s := &Server{
		cfg: cfg, limits: l,
		history: &history{store: cfg.Store},
		format:  comet.NewFormat(cfg.Chain.Genesis, cfg.Store),
		conns:   quota.NewConns(l.Connections, l.CallsPerSecond, max(l.CallsPerSecond, l.BatchCalls)),
		memory:  quota.NewMemory(l.BufferBytes),
		reads:   newSlots(4, 4), searches: newSlots(2, 2), renders: newSlots(1, 1),
		lookups: newSlots(8, 6), questions: newSlots(8, 6), submits: newSlots(4, 3),
		panics: rate.Sometimes{First: 3, Interval: time.Minute},
		mounts: map[string]*mount{},
	}
	for path, handler := range cfg.Mounts {
		s.mounts[path] = &mount{handler, newSlots(4, 3)}
	}
	s.genesis = sync.OnceValue(s.encodeGenesis)
	s.challenges = newChallenges()
	s.routes = s.builtIn()
	return s
}

// Committed tells waiting clients and subscribers of a block. It never waits
// for any of them.
func (s *Server) Committed(c Commit) {
	s.history.keepState(c.After)
	s.waiters.committed(&c)
	defer s.early.close()
	if s.feed.followed() {
		s.history.keepNewest(c.Block, c.Reply)
		s.feed.advance()
	}
}

// Dropped tells waiting clients of transactions that have left the mempool.
func (s *Server) Dropped(drops []Drop) { s.waiters.dropped(drops) }

var errStopping = errors.New("the node is stopping")

// stopGrace is how long clients have to read their last replies.
const stopGrace = time.Second

type connKey struct{}

// Serve answers clients until ctx ends or the listener fails, and closes the
// listener. Once it returns, nothing reads the store or calls the engine.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	if err := sockets.Backlog(listener, max(s.limits.Connections, minBacklog)); err != nil {
		s.cfg.Log.Warn("the queue of new RPC connections keeps the system's size", "error", err)
	}
	s.address, listener = listener.Addr().String(), quota.Listener(sockets.Listener(listener))
	if config := s.cfg.Guard.tlsConfig(); config != nil {
		listener = tls.NewListener(listener, config)
	}
	base, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	s.life = base
	web := &http.Server{
		Handler:           http.HandlerFunc(s.serveHTTP),
		ReadHeaderTimeout: s.limits.Timeout,
		ReadTimeout:       s.limits.Timeout,
		WriteTimeout:      s.limits.Timeout,
		IdleTimeout:       s.limits.Idle,
		MaxHeaderBytes:    headerBytes,
		ErrorLog:          slog.NewLogLogger(s.cfg.Log.Handler(), slog.LevelDebug),
		BaseContext:       func(net.Listener) context.Context { return base },
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			s.running.Add(1)
			admitted := s.conns.Add(conn)
			quota.HeadOf(conn).Charge(s.memory.Claim(admitted))
			return context.WithValue(ctx, connKey{}, admitted)
		},
		ConnState: func(conn net.Conn, state http.ConnState) {
			switch state {
			case http.StateIdle:
				quota.HeadOf(conn).Expect()
			case http.StateActive:
				quota.HeadOf(conn).Arrived()
			case http.StateClosed:
				quota.HeadOf(conn).Arrived()
				s.conns.Remove(conn)
				s.running.Done()
			case http.StateHijacked:
				s.running.Done()
			case http.StateNew:
			}
		},
	}
	failed := make(chan error, 1)
	s.running.Go(func() { failed <- web.Serve(listener) })

	var err error
	select {
	case <-ctx.Done():
	case err = <-failed:
		err = fmt.Errorf("serving RPC on %s: %w", s.address, err)
	}
	stop(errStopping)
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopGrace)
	defer cancel()
	_ = web.Shutdown(grace) // whoever outlasts the grace is closed below
	s.conns.CloseAll()
	s.running.Wait()
	return err
}

// Package p2p moves opaque frames between peers named by their public keys.
//
// A link to a peer is two TLS 1.3 connections, one for each lane, with both
// ends pinned to admitted keys. Either end may dial, and the network keeps
// trying for as long as a peer is admitted. Frames on one lane arrive in order
// and at most once. Those under way when a link drops are lost, so the caller
// says again what matters after PeerUp.
package p2p

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Network is one node's links. Its methods are safe for concurrent use.
type Network struct {
	cfg         Config
	key         chain.PubKey
	run         nonce // tells this process from another with the same key
	certificate tls.Certificate
	strangers   *lobby // connections that have not yet proved a key
	herald      *herald

	handler Handler // set before started is closed
	started chan struct{}
	ctx     context.Context
	stop    context.CancelFunc
	tasks   sync.WaitGroup

	// peers is replaced, never changed, so that Send reads it without a lock.
	peers atomic.Pointer[map[chain.PubKey]*peer]

	mu      sync.Mutex             // orders Start, SetPeers and Close
	leaving map[chain.PubKey]*peer // removed, but perhaps still in the handler
}

// New prepares a network, which neither dials nor accepts until Start. If it
// fails, the listener is still the caller's to close.
func New(cfg Config) (*Network, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	certificate, err := selfSign(cfg.Signer)
	if err != nil {
		return nil, err
	}
	n := &Network{
		cfg:         cfg,
		key:         cfg.Signer.Key(),
		run:         newNonce(),
		certificate: certificate,
		strangers:   &lobby{seats: strangerSeats},
		herald:      &herald{signer: cfg.Signer, genesis: cfg.Genesis, advertise: cfg.Advertise},
		started:     make(chan struct{}),
		leaving:     map[chain.PubKey]*peer{},
	}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.peers.Store(&map[chain.PubKey]*peer{})
	return n, nil
}

// Start begins to dial and accept. Call it once.
func (n *Network) Start(handler Handler) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.ctx.Err() != nil {
		return
	}
	n.handler = handler
	close(n.started)
	n.tasks.Go(n.listen)
	n.tasks.Go(func() {
		ticker := time.NewTicker(n.cfg.pace.beat)
		defer ticker.Stop()
		for await(n.ctx, ticker.C) {
			n.beat()
		}
	})
}

// Close drops every link, and returns once the handler's last call has. A
// handler that blocks must therefore be released by the caller.
func (n *Network) Close() {
	n.mu.Lock()
	n.stop()
	n.mu.Unlock()
	_ = n.cfg.Listener.Close() // it fails only if it is closed already
	n.tasks.Wait()
}

// SetPeers replaces the admitted peers, before or after Start. Links to those
// that stay are kept. The node's own key is ignored, and of a key given twice
// the first address counts.
func (n *Network) SetPeers(peers []Peer) {
	pinned := make(map[chain.PubKey]string, len(peers))
	for _, p := range peers {
		if p.Key != n.key && pinned[p.Key] == "" {
			pinned[p.Key] = p.Addr
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.ctx.Err() != nil {
		return
	}
	before, after := n.admitted(), make(map[chain.PubKey]*peer, len(pinned))
	var added []*peer
	for key, addr := range pinned {
		p := before[key]
		if p == nil {
			p = newPeer(n, key)
			added = append(added, p)
		}
		p.pin(addr)
		after[key] = p
	}
	n.peers.Store(&after)
	for key, p := range before {
		if after[key] == nil {
			p.remove()
			n.leaving[key] = p
		}
	}
	for _, p := range added {
		former := n.leaving[p.key]
		n.tasks.Go(func() { p.serve(former) })
		n.tasks.Go(p.keepDialing)
	}
	for key, p := range n.leaving {
		select {
		case <-p.gone:
			delete(n.leaving, key)
		default:
		}
	}
	if len(added) > 0 {
		n.askAround()
	}
}

// Send queues a frame and never blocks. The frame is not copied, so it must
// not change afterwards; one frame may go to many peers. False means that the
// peer is not up, its queue is full, or the frame is above the lane's limit.
func (n *Network) Send(to chain.PubKey, lane Lane, frame []byte) bool {
	l := n.linkTo(to)
	return l != nil && l.lanes[lane].send(frame)
}

// Queued returns how many bytes wait to be sent to a peer on a lane.
func (n *Network) Queued(to chain.PubKey, lane Lane) int {
	if l := n.linkTo(to); l != nil {
		return int(l.lanes[lane].queue.bytes.Load())
	}
	return 0
}

// Drop ends the link to a peer for a fault that was found after Frame
// returned. It logs the cause and keeps the peer out for a moment.
func (n *Network) Drop(key chain.PubKey, cause error) {
	if l := n.linkTo(key); l != nil {
		l.punish(cause)
	}
}

func (n *Network) admitted() map[chain.PubKey]*peer { return *n.peers.Load() }

// linkTo returns the link to a peer that is up, or nil.
func (n *Network) linkTo(key chain.PubKey) *link {
	if p := n.admitted()[key]; p != nil {
		return p.announced.Load().ifAlive()
	}
	return nil
}

// beat does all periodic work, so that no frame pays for a timer or deadline.
func (n *Network) beat() {
	for _, p := range n.admitted() {
		if l := p.live(); l != nil {
			l.beat()
		}
	}
	n.askAround()
}

// nonce is a random name, for a run or a link.
type nonce [16]byte

func newNonce() (id nonce) {
	rand.Read(id[:])
	return id
}

// await waits for c, and reports whether ctx is still running.
func await[T any](ctx context.Context, c <-chan T) bool {
	select {
	case <-c:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// signal wakes one waiter. Signals that nobody has taken count as one.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

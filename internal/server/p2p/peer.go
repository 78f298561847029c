package p2p

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// peer is all that is kept for one admitted key, across its links.
type peer struct {
	net    *Network
	key    chain.PubKey
	log    *slog.Logger
	ctx    context.Context
	remove context.CancelFunc
	gone   chan struct{} // closed after the last PeerDown

	arrivals  *lobby        // handshakes that have proved this key
	deciding  chan struct{} // held while a new link is judged and installed
	installed signal
	moved     signal // there is a new address to try

	current   atomic.Pointer[link] // the newest link
	announced atomic.Pointer[link] // the link that the handler knows of
	record    atomic.Pointer[record]
	traffic   [laneCount]counters

	mu          sync.Mutex
	pinned      string
	lastSeenAt  string
	joining     map[nonce]chan *stream // control lanes that await their bulk lane
	barredUntil time.Time
	lostUntil   time.Time // when its frames that came to nothing are paid for
	since       time.Time
	trouble     trouble
	warned      map[string]bool
}

func newPeer(n *Network, key chain.PubKey) *peer {
	p := &peer{
		net:       n,
		key:       key,
		log:       n.cfg.Logger.With("peer", key.Address().String()),
		gone:      make(chan struct{}),
		arrivals:  &lobby{seats: peerSeats},
		deciding:  make(chan struct{}, 1),
		installed: newSignal(),
		moved:     newSignal(),
		joining:   map[nonce]chan *stream{},
		since:     time.Now(),
		warned:    map[string]bool{},
	}
	p.ctx, p.remove = context.WithCancel(n.ctx)
	return p
}

func (p *peer) live() *link { return p.current.Load().ifAlive() }

// serve alone tells the handler of this peer's links, which is what makes
// PeerUp and PeerDown alternate. former held the key before a removal.
func (p *peer) serve(former *peer) {
	defer close(p.gone)
	if former != nil {
		<-former.gone
	}
	for await(p.ctx, p.installed) {
		l := p.live()
		if l == nil {
			continue
		}
		p.mu.Lock()
		p.since = time.Now()
		clear(p.warned)
		p.mu.Unlock()
		p.announced.Store(l)
		p.log.Debug("peer is up", "addr", l.addr)
		p.net.handler.PeerUp(p.key)

		var bulk sync.WaitGroup
		bulk.Go(func() { l.read(Bulk) })
		l.read(Control)
		bulk.Wait()

		// Forgetting the link frees whatever was still queued on it.
		p.announced.Store(nil)
		p.current.CompareAndSwap(l, nil)
		p.log.Debug("peer is down", "cause", context.Cause(l.ctx))
		p.net.handler.PeerDown(p.key)
	}
}

// keepDialing dials whenever there is no link, until the peer is removed.
func (p *peer) keepDialing() {
	if !await(p.ctx, p.net.started) {
		return
	}
	for pause := shortestPause; p.ctx.Err() == nil; pause = min(2*pause, longestPause) {
		addrs := p.addresses()
		if p.dialAny(addrs) {
			pause = refusedPause
		}
		var retry <-chan time.Time
		if l := p.live(); l != nil {
			<-l.ctx.Done()
			pause = shortestPause
			retry = time.After(max(jitter(pause), p.barredFor()))
		} else if len(addrs) > 0 {
			retry = time.After(max(jitter(pause), p.barredFor()))
		}
		select {
		case <-retry:
		case <-p.moved:
		case <-p.ctx.Done():
		}
	}
}

func jitter(d time.Duration) time.Duration { return d/2 + rand.N(d/2) }

// dialAny tries addresses until there is a link. It reports a refusal that a
// quick retry would not cure.
func (p *peer) dialAny(addrs []string) (refused bool) {
	for _, addr := range addrs {
		if p.live() != nil {
			return false
		}
		if err := p.dial(addr); err != nil {
			p.failed(addr, err)
			refused = refused || errors.As(err, new(Refusal)) || errors.Is(err, errSecondRun)
		}
	}
	return refused
}

// addresses lists where to dial, best first.
func (p *peer) addresses() []string {
	var signed string
	if r := p.record.Load(); r != nil {
		signed = r.addr
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	var addrs []string
	for _, addr := range []string{p.pinned, signed, p.lastSeenAt} {
		if addr != "" && !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

func (p *peer) pin(addr string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pinned != addr {
		p.pinned = addr
		p.moved.raise()
	}
}

// install makes l the peer's link, in place of any other.
func (p *peer) install(l *link) {
	p.mu.Lock()
	if p.lastSeenAt != l.addr {
		p.lastSeenAt = l.addr
		p.moved.raise()
	}
	p.mu.Unlock()
	l.start()
	if old := p.current.Swap(l); old != nil {
		old.drop(errors.New("a newer link replaced this one"))
	}
	p.net.introduce(l)
	p.installed.raise()
}

// bar keeps the peer out for at least so long.
func (p *peer) bar(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if until := time.Now().Add(d); until.After(p.barredUntil) {
		p.barredUntil = until
	}
}

// A peer stays out for one penalty for each lostPerPenalty bytes of its frames
// that broke off or were faulty. An honest link may break at any point, so it
// may be lostFreely ahead.
const (
	lostPerPenalty = 20 << 20
	lostFreely     = 40 << 20
)

// lose charges for such a frame. A new link would otherwise buy the peer another.
func (p *peer) lose(size int) {
	price := func(bytes int) time.Duration {
		return time.Duration(float64(p.net.cfg.pace.penalty) * float64(bytes) / lostPerPenalty)
	}
	p.mu.Lock()
	owed := max(time.Until(p.lostUntil), 0) + price(size)
	p.lostUntil = time.Now().Add(owed)
	p.mu.Unlock()
	p.bar(owed - price(lostFreely))
}

func (p *peer) barredFor() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Until(p.barredUntil)
}

// failed records why an attempt at a link came to nothing.
func (p *peer) failed(addr string, err error) {
	if p.ctx.Err() != nil || errors.Is(err, errPutOff) {
		return
	}
	p.mu.Lock()
	p.trouble.attempt = addr + ": " + err.Error()
	p.mu.Unlock()

	var refusal Refusal
	switch {
	case errors.As(err, &refusal):
		p.warnOnce(refusal.Reason.String(), addr, err)
		p.net.handler.Refused(p.key, refusal)
	case errors.Is(err, errSecondRun):
		p.warnOnce("twin", addr, err)
	case errors.Is(err, errOtherKey):
		p.warnOnce("other key", addr, err)
	}
}

// warnOnce logs each kind of trouble once, until the peer is next up. Kinds
// are few and ours, so a peer cannot fill the log by varying its hello.
func (p *peer) warnOnce(kind, addr string, err error) {
	p.mu.Lock()
	again := p.warned[kind]
	p.warned[kind] = true
	p.mu.Unlock()
	if !again {
		p.log.Warn("link refused", "addr", addr, "cause", err)
	}
}

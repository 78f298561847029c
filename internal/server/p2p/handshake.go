package p2p

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// A handshake goes: TLS and hellos on the control lane, the same on the bulk
// lane, then a verdict each way on the control lane. Until it is done, the end
// of its context closes its connections.

func (p *peer) dial(addr string) error {
	ctx, cancel := context.WithTimeout(p.ctx, p.net.cfg.pace.handshake)
	defer cancel()
	l, id := &link{peer: p, addr: addr, outbound: true}, newNonce()
	for lane := range laneCount {
		s, theirs, err := p.dialLane(ctx, addr, p.net.hello(id, lane))
		if err != nil {
			return explain(ctx, err)
		}
		l.lanes[lane], l.run = s, theirs.run
	}
	return explain(ctx, p.settle(ctx, l))
}

func (p *peer) dialLane(ctx context.Context, addr string, ours hello) (*stream, hello, error) {
	dialCtx, cancel := context.WithTimeout(ctx, p.net.cfg.pace.dial)
	defer cancel()
	conn, err := p.net.cfg.Dial(dialCtx, addr)
	if err != nil {
		return nil, hello{}, err
	}
	s := &stream{socket: newSocket(conn)}
	s.closeWith(ctx)
	s.tls = tls.Client(s.socket, p.net.tlsConfig(func(key chain.PubKey) error {
		if key != p.key {
			return fmt.Errorf("%w, that of %s: check the peer's address", errOtherKey, key.Address())
		}
		return nil
	}))
	if err := s.say(ours.encode()); err != nil {
		return nil, hello{}, err
	}
	theirs, err := s.hearHello()
	if err != nil {
		return nil, hello{}, err
	}
	return s, theirs, p.net.mismatch(theirs)
}

// explain puts a handshake's obscure errors in an operator's terms.
func explain(ctx context.Context, err error) error {
	var op *net.OpError
	switch {
	case errors.As(err, &op) && op.Op == "remote error":
		return fmt.Errorf("the peer does not admit this node's key (%w)", err)
	case errors.Is(err, net.ErrClosed) && errors.Is(ctx.Err(), context.DeadlineExceeded):
		return errors.New("the handshake timed out")
	}
	return err
}

func (n *Network) listen() {
	for failing := false; ; {
		conn, err := n.cfg.Listener.Accept()
		if err == nil {
			failing = false
			s := &stream{socket: newSocket(conn)}
			n.strangers.enter(s.socket)
			n.tasks.Go(func() { n.greet(s) })
			continue
		}
		if !failing && n.ctx.Err() == nil {
			n.cfg.Logger.Warn("cannot accept peers", "addr", n.cfg.Listener.Addr().String(), "cause", err)
		}
		// Running out of file descriptors passes, so keep trying.
		failing = true
		if errors.Is(err, net.ErrClosed) || !await(n.ctx, time.After(longestPause)) {
			return
		}
	}
}

// greet finds out who has connected.
func (n *Network) greet(s *stream) {
	ctx, cancel := context.WithTimeout(n.ctx, n.cfg.pace.handshake)
	defer cancel()
	s.closeWith(ctx)
	var p *peer
	s.tls = tls.Server(s.socket, n.tlsConfig(func(key chain.PubKey) error {
		if p = n.admitted()[key]; p == nil {
			return fmt.Errorf("the key of %s is not admitted", key.Address())
		}
		return nil
	}))
	err := s.tls.Handshake()
	n.strangers.leave(s.socket)
	if err != nil {
		n.cfg.Logger.Debug("turned a stranger away", "addr", s.socket.RemoteAddr().String(), "cause", err)
		return
	}
	p.arrivals.enter(s.socket)
	defer p.arrivals.leave(s.socket)
	if err := p.answer(ctx, s); err != nil {
		p.failed(s.socket.RemoteAddr().String(), explain(ctx, err))
	}
}

func (p *peer) answer(ctx context.Context, s *stream) error {
	theirs, err := s.hearHello()
	if err != nil {
		return err
	}
	ours := p.net.hello(theirs.link, theirs.lane).encode()
	if err := p.net.mismatch(theirs); err != nil {
		_ = s.say(ours) // the mismatch matters more than a failure to tell of it
		return err
	}
	if theirs.lane == Bulk {
		return p.join(theirs.link, s)
	}

	joined := p.expect(theirs.link)
	defer p.stopExpecting(theirs.link, joined)
	if err := s.say(ours); err != nil {
		return err
	}
	l := &link{peer: p, run: theirs.run, addr: withHost(theirs.addr, hostOf(s.socket.RemoteAddr()))}
	l.lanes[Control] = s
	select {
	case l.lanes[Bulk] = <-joined:
	case <-s.socket.closed:
		return errors.New("the peer did not open its bulk lane")
	}
	l.lanes[Bulk].closeWith(ctx)
	if err := l.lanes[Bulk].say(p.net.hello(theirs.link, Bulk).encode()); err != nil {
		return err
	}
	return p.settle(ctx, l)
}

func (p *peer) expect(id nonce) chan *stream {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.joining[id] = make(chan *stream, 1)
	return p.joining[id]
}

func (p *peer) stopExpecting(id nonce, joined chan *stream) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.joining, id)
	select {
	case late := <-joined:
		late.socket.Close()
	default:
	}
}

// join hands a bulk lane over to the handshake of its control lane.
func (p *peer) join(id nonce, s *stream) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	joined := p.joining[id]
	if joined == nil {
		return errors.New("the peer opened a bulk lane without a control lane")
	}
	delete(p.joining, id)
	s.keep()
	joined <- s
	return nil
}

// settle exchanges verdicts, and installs the link if both are a welcome.
//
// The end with the higher key speaks first, and settles one link at a time. So
// of two links dialled at once both ends keep the one that reached it first,
// and neither announces the other.
func (p *peer) settle(ctx context.Context, l *link) error {
	control := l.lanes[Control]
	leads := bytes.Compare(p.net.key[:], p.key[:]) > 0
	if !leads {
		if err := control.hearVerdict(); err != nil {
			return err
		}
	}
	select {
	case p.deciding <- struct{}{}:
		defer func() { <-p.deciding }()
	case <-control.socket.closed:
		return errPutOff
	}
	v := p.judge(ctx, l.run, leads)
	if err := control.say([]byte{byte(v)}); err != nil {
		return err
	}
	if err := v.told(); err != nil {
		return err
	}
	if leads {
		if err := control.hearVerdict(); err != nil {
			return err
		}
	}
	for _, s := range l.lanes {
		s.keep()
	}
	p.install(l)
	return nil
}

func (p *peer) judge(ctx context.Context, run nonce, leads bool) verdict {
	old := p.live()
	switch {
	case p.ctx.Err() != nil || p.barredFor() > 0:
		return notNow
	case old == nil:
		return welcome
	case old.run != run:
		return old.probe(ctx)
	case leads:
		return notNow
	}
	return welcome // the leading end has given up on the old link
}

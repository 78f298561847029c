package engine

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/index"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/snapshot"
)

// witness tells the handshake what the disk and the peers know of the newest block.
type witness struct {
	*Engine
	key   *sigs.Key
	peers net.Listener
}

// handover entrusts the connected application with the blocks above a height.
func (e *Engine) handover(clear chain.Height) store.Handover {
	instance := e.app.Instance()
	h := store.Handover{Clear: clear, Address: chain.Sum([]byte(instance.Address))}
	if instance.Run != "" {
		h.Run = chain.Sum([]byte(instance.Run))
	}
	return h
}

func (w witness) Doubt(h chain.Height) (app.Doubt, error) {
	if w.builtIn {
		return app.Fresh, nil
	}
	then, err := w.store.Handover()
	switch now := w.handover(h); {
	case err != nil || then.Clear >= h:
		return app.Fresh, err
	case then.Address != now.Address || then.Run.IsZero() || now.Run.IsZero():
		return app.Unknown, nil
	case then.Run == now.Run:
		return app.Survivor, nil
	}
	return app.Fresh, nil
}

func (w witness) Entrust(h chain.Height) error { return w.entrust(h - 1) }

// entrust notes that the application holds no half-run block up to a height. Ours
// never outlive the node.
func (e *Engine) entrust(clear chain.Height) error {
	if e.builtIn {
		return nil
	}
	return e.store.Entrust(e.handover(clear))
}

func (w witness) Retract(h chain.Height, difference error) error {
	w.log.Warn("taking the app's new answer to the newest block, which no stored block contradicts", "height", h, "reason", difference)
	return index.Forget(w.store)
}

// Vouch runs links of its own on the node's listener, as there is no replica yet.
func (w witness) Vouch(ctx context.Context, h chain.Height, why error) (answer *chain.Execution, err error) {
	tip := w.store.Tip()
	q := &inquiry{handler: handler{w.Engine}, question: snapshot.NewInquiry(tip, new(sigs.Checker), rand.Int64N(1<<62)), answer: make(chan *chain.Execution, 1)}
	if q.question.Hopeless(w.self) {
		return nil, nil
	}
	listener := lend(w.peers)
	defer func() { err = errors.Join(err, listener.reclaim()) }()
	cfg := &w.home.Config
	if q.net, err = p2p.New(p2p.Config{Signer: w.key, Genesis: w.home.Chain.Domain.Genesis, Listener: listener, Advertise: cfg.P2P.Advertise, Logger: w.log}); err != nil {
		return nil, err
	}
	defer q.net.Close()
	d := newDirectory(w.home, tip.Members)
	w.directory.Store(d)
	q.net.SetPeers(d.peers)
	q.net.Start(q)
	w.startup.begin(fmt.Sprintf("asking peers for their answer to block %d", h), func() string { return "if none can tell: " + why.Error() })
	defer w.beginReplay()

	again := time.NewTicker(cfg.RoundTimeout / 2)
	defer again.Stop()
	for {
		select {
		case answer := <-q.answer:
			return answer, nil
		case <-again.C:
			for _, p := range d.peers {
				q.PeerUp(p.Key)
			}
		case <-w.app.Done():
			return nil, w.app.Err()
		case <-w.ctx.Done():
			return nil, context.Cause(w.ctx)
		case <-ctx.Done():
			return nil, fmt.Errorf("asking peers about block %d: %w", h, ctx.Err())
		}
	}
}

// inquiry is the node as its peers see it during Vouch.
type inquiry struct {
	handler handler
	net     *p2p.Network
	answer  chan *chain.Execution

	mu       sync.Mutex
	question *snapshot.Inquiry
}

func (q *inquiry) PeerUp(key chain.PubKey) { q.question.Ask(snapshotLinks{q.net}, key) }

func (*inquiry) PeerDown(chain.PubKey) {}

func (q *inquiry) Refused(key chain.PubKey, refusal p2p.Refusal) { q.handler.Refused(key, refusal) }

func (q *inquiry) Frame(from chain.PubKey, _ p2p.Lane, frame []byte) error {
	if !snapshot.Owns(frame) {
		return nil
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	answer, err := q.question.Frame(from, frame)
	if answer != nil && len(q.answer) == 0 {
		q.answer <- answer
	}
	return err
}

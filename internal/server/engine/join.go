package engine

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/snapshot"
)

var errJoiningOrder = errors.New("this node is joining by snapshot, and takes no order until it has joined: try later")

// join starts a node that has no block from a snapshot, if its config says so.
// There is no replica yet, so it runs links and an RPC server of its own on the
// node's listeners. What it leaves is a store and an application like any other.
func (e *Engine) join(ctx context.Context, o Options, key *sigs.Key, peers, clients net.Listener) (err error) {
	cfg, tip := &e.home.Config, e.store.Tip()
	switch {
	case tip != nil && e.store.Latest() >= e.store.Base():
		return nil
	case cfg.Join.TrustHeight == 0 && tip != nil && !tip.First():
		return fmt.Errorf("a join by snapshot was cut short: put the config's join section back, or run `renown repair --home %s`", e.home.Dir)
	case cfg.Join.TrustHeight == 0:
		return nil
	}
	e.startup.hush()
	defer e.reportStart(o, clients)
	lentPeers, lentClients := lend(peers), lend(clients)
	defer func() { err = errors.Join(err, lentPeers.reclaim(), lentClients.reclaim()) }()
	links, err := p2p.New(p2p.Config{Signer: key, Genesis: e.home.Chain.Domain.Genesis, Listener: lentPeers, Advertise: cfg.P2P.Advertise, Logger: e.log})
	if err != nil {
		return err
	}
	defer links.Close()
	admit := func(roster chain.Roster) {
		e.directory.Store(newDirectory(e.home, roster))
		links.SetPeers(e.directory.Load().peers)
	}
	admit(e.home.Chain.Genesis.Roster())
	var pinned []chain.PubKey
	for _, p := range cfg.P2P.Peers {
		pinned = append(pinned, p.Key)
	}
	j := joining{links: links, engine: e, Joiner: snapshot.NewJoiner(snapshot.Config{
		Chain: e.home.Chain, TrustHeight: cfg.Join.TrustHeight, TrustHash: cfg.Join.TrustHash,
		App: e.app, Links: snapshotLinks{links}, Clock: newAlarm(), Signatures: new(sigs.Checker), FirstID: rand.Int64N(1 << 62),
		Pinned: pinned, Patience: cfg.RoundTimeout, OnMembers: admit, Log: e.log,
	})}
	config := e.rpcConfig(o, peers.Addr().String())
	config.Engine, config.Orders = j, func([]byte) error { return errJoiningOrder }
	e.watch(&config, links, o.Switchboard)

	ctx, stop := context.WithCancelCause(ctx)
	defer context.AfterFunc(e.ctx, func() { stop(context.Cause(e.ctx)) })()
	served := make(chan struct{})
	go func() {
		defer close(served)
		stop(rpc.New(config).Serve(ctx, lentClients))
	}()
	defer func() {
		stop(nil)
		<-served
	}()
	links.Start(j)
	start, err := j.Run(ctx)
	if err != nil {
		return fmt.Errorf("joining by snapshot: %w", err)
	}
	if err := e.store.Join(start.State, start.Next, start.Window, start.History); err != nil {
		return err
	}
	e.log.Info("joined by snapshot", "height", start.State.Height-1)
	return nil
}

// joining is the node as its peers and clients see it during a join.
type joining struct {
	*snapshot.Joiner
	engine *Engine
	links  *p2p.Network
}

func (j joining) Frame(from chain.PubKey, _ p2p.Lane, frame []byte) error {
	return j.Joiner.Frame(from, frame)
}

func (j joining) Refused(key chain.PubKey, refusal p2p.Refusal) {
	handler{j.engine}.Refused(key, refusal)
}

func (j joining) Status() rpc.Status {
	s := rpc.Status{CatchingUp: true, NotReady: fmt.Errorf("joining by snapshot: %s", j.Progress())}
	var trouble string
	for _, p := range j.links.Peers() {
		if p.Up {
			s.Peers = append(s.Peers, linked(&p))
		} else if p.LastError != "" {
			trouble = fmt.Sprintf("peer %s: %s", p.Key.Address(), p.LastError)
		}
	}
	if len(s.Peers) == 0 && trouble != "" {
		s.NotReady = fmt.Errorf("%w (%s)", s.NotReady, trouble)
	}
	return s
}

func (joining) Submit(context.Context, chain.Txs) ([]rpc.Admission, error) {
	return nil, errors.New("this node is joining by snapshot: try later, or another node")
}

func (joining) Fate(context.Context, chain.Hash) (rpc.Fate, error) {
	return rpc.Fate{State: api.Unknown}, nil
}

func (joining) Pending(context.Context, int) (chain.Txs, error) { return chain.Txs{}, nil }

// strandedLocked says so if every linked peer has pruned the block that this node needs.
func (e *Engine) strandedLocked() error {
	need, oldest := chain.Height(e.gauges.height.Load()), chain.Height(0)
	for key := range e.links.up {
		if base := e.snapshots.BaseOf(key); base <= need {
			return nil
		} else if oldest == 0 || base < oldest {
			oldest = base
		}
	}
	if oldest == 0 {
		return nil
	}
	return fmt.Errorf("this node needs block %d, but its peers keep none below %d: link it to a node that keeps more; failing that, stop it, run `renown repair --home %s`, reset an app of your own, %s, and start it again",
		need, oldest, e.home.Dir, snapshot.TrustAdvice)
}

// snapshotFrame passes a frame on, and warns once if it leaves this node stranded.
func (e *Engine) snapshotFrame(from chain.PubKey, frame []byte) error {
	if err := e.snapshots.Frame(from, frame); err != nil {
		return err
	}
	e.snapshots.Wake()
	e.links.mu.Lock()
	defer e.links.mu.Unlock()
	err := e.strandedLocked()
	if err != nil && !e.links.stranded {
		e.log.Warn("cannot catch up", "reason", err)
	}
	e.links.stranded = err != nil
	return nil
}

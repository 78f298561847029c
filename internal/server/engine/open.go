package engine

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"net"
	"path/filepath"

	"github.com/renown-bft/renown/internal/apps/kvstore"
	"github.com/renown-bft/renown/internal/apps/noop"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/index"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/server/store/disk"
	"github.com/renown-bft/renown/internal/snapshot"
)

// open sets up every part, and returns the listener for clients. What it has
// opened when it fails is in e.closers.
func (e *Engine) open(ctx context.Context, o Options) (net.Listener, error) {
	cfg := &e.home.Config
	key, err := sigs.FromPrivate(e.home.Key)
	if err != nil {
		return nil, err
	}
	unlock, err := e.home.Lock()
	if err != nil {
		return nil, err
	}
	e.closers = append(e.closers, unlock)
	if e.consent.rules, err = e.home.Consent(); err != nil {
		return nil, err
	}
	// Ports come before a replay that may be long, so that a clash shows at once.
	peers, err := e.listen("peers", cfg.P2P.Listen)
	if err != nil {
		return nil, err
	}
	clients, err := e.listen("RPC", cfg.RPC.Listen)
	if err != nil {
		return nil, err
	}
	e.address = clients.Addr().String()
	if err := e.admitClients(o, clients.Addr()); err != nil {
		return nil, err
	}
	e.startup.begin("opening signed/ and data/", nil)
	e.reportStart(o, clients)
	defer func() { e.startup.hush() }()

	e.store, err = store.Open(store.Options{FS: o.FS, Home: e.home.Dir, Chain: e.home.Chain, Key: e.self, WindowTxs: cfg.Mempool.ReplayWindow})
	if err != nil {
		return nil, err
	}
	e.closers = append(e.closers, e.store.Close)
	e.startup.begin("waiting for the app", nil)
	if err := e.openApp(ctx, o, witness{e, key, peers}); err != nil {
		return nil, err
	}
	if err := e.join(ctx, o, key, peers, clients); err != nil {
		return nil, err
	}
	e.beginReplay()
	from, err := e.resume(ctx)
	if err != nil {
		return nil, err
	}
	if err := e.measureApp(ctx, &from); err != nil {
		return nil, err
	}
	if cfg.Index {
		if e.index, err = index.OpenReporting(ctx, e.store, e.beginIndexing()); err != nil {
			return nil, err
		}
		e.closers = append(e.closers, e.index.Close)
	}
	e.publish(published{state: from.State, execution: from.Execution})
	e.directory.Store(newDirectory(e.home, from.State.Members))
	e.checker = sigs.NewChecker(from.State.Members)
	e.replica = replica.New(e.replicaConfig(key), from)
	config := e.rpcConfig(o, peers.Addr().String())
	e.net, err = p2p.New(p2p.Config{Signer: key, Genesis: e.home.Chain.Domain.Genesis, Listener: peers, Advertise: cfg.P2P.Advertise, Logger: e.log})
	if err != nil {
		return nil, err
	}
	e.watch(&config, e.net, o.Switchboard)
	e.rpc = rpc.New(config)
	e.admitPeers()
	e.snapshots = donor{snapshot.NewServer(e.store, e.app, snapshotLinks{e.net}), newAlarm()}
	return clients, nil
}

func (e *Engine) openApp(ctx context.Context, o Options, w witness) (err error) {
	cfg := &e.home.Config
	config := app.Config{History: e.store, Witness: w, Deadline: cfg.AppTimeout, MaxTxBytes: int64(cfg.Mempool.MaxTxBytes)}
	switch {
	case o.App != nil:
		e.app = app.Local(o.App, config)
	case cfg.App == "noop":
		// It has no state to rebuild, so it may claim every block that has a reply.
		var executed chain.Height
		if tip := e.store.Tip(); tip != nil && e.store.Executed() >= e.home.Chain.Genesis.InitialHeight {
			executed = e.store.Executed()
		}
		nothing := noop.New(int64(executed))
		nothing.RetainBlocks = int64(cfg.KVStore.RetainBlocks)
		e.app, e.builtIn = app.Local(nothing, config), true
	case cfg.App == "kvstore":
		kv, err := kvstore.Open(filepath.Join(e.home.DataDir(), disk.KVStoreDir), kvstore.Options{
			FS: o.FS, Log: e.log, SnapshotInterval: int64(cfg.KVStore.SnapshotInterval), RetainBlocks: int64(cfg.KVStore.RetainBlocks),
			MaxMembers: e.home.Chain.Genesis.MemberLimit(),
		})
		if err != nil {
			return disk.Explain(e.home.Dir, err)
		}
		e.closers = append(e.closers, kv.Close)
		e.app, e.builtIn = app.Local(kv, config), true
	default:
		if e.app, err = app.Dial(ctx, cfg.App, config); err != nil {
			return err
		}
	}
	e.closers = append(e.closers, func() error { e.app.Close(); return nil })
	return nil
}

func (e *Engine) replicaConfig(key *sigs.Key) replica.Config {
	cfg := &e.home.Config
	var random [40]byte
	rand.Read(random[:])
	return replica.Config{
		Signer: e.checker.Signer(key), RoundTimeout: cfg.RoundTimeout, EmptyBlocks: cfg.EmptyBlockInterval, StartAt: e.home.Chain.Genesis.Time,
		Mempool: mempool.Limits{
			Bytes: int64(cfg.Mempool.MaxBytes), TxBytes: int(cfg.Mempool.MaxTxBytes), Window: cfg.Mempool.ReplayWindow,
			ProposalBytes: min(int64(cfg.Mempool.ProposalBytes), e.app.Capacity()),
		},
		Seed: chain.Hash(random[:32]), Run: message.Run(binary.BigEndian.Uint64(random[32:])),
	}
}

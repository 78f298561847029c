package engine

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/renown-bft/renown/internal/server/dashboard"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/metrics"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// watch adds the dashboard and the metrics to a server's config.
func (e *Engine) watch(config *rpc.Config, links *p2p.Network, board dashboard.Switchboard) {
	view := dashboard.NewView(dashboard.Node{
		Engine: config.Engine, Store: e.store, Totals: e.recorder.Totals, Chain: e.home.Chain,
		Self: e.self, Name: config.Moniker, Version: config.Version, TxBytes: config.Limits.TxBytes,
	})
	e.view, e.closers = view, append(e.closers, view.Close)
	config.Mounts[dashboard.Path] = dashboard.Handler(func() *dashboard.View { return view }, board)
	config.Mounts["/metrics"] = metrics.Handler(metrics.Node{
		Recorder: e.recorder, Status: config.Engine.Status, Peers: links.Peers, Checker: e.checker, Chain: e.home.Chain,
		Name: config.Moniker, Version: config.Version, MempoolLimit: int64(e.home.Config.Mempool.MaxBytes),
	})
}

// View is what the node's dashboard shows. It stays safe to use after a stop.
func (e *Engine) View() *dashboard.View { return e.view }

// syncChain puts what the store was given on disk.
func (e *Engine) syncChain() error {
	defer e.recorder.BlockSynced(time.Now())
	return e.store.Sync()
}

// standInConnections are enough for a few pages, and leave the files to the nodes that run.
const standInConnections = 32

// StandIn serves a page on the RPC address of a node that is not running, behind
// that node's TLS, token and limits. It gives every other request the reason.
func StandIn(h *home.Home, address string, page http.Handler, reason error) (stop func() error, err error) {
	a, err := readAccess(h, &h.Config.RPC)
	if err != nil {
		return nil, err
	}
	config := rpc.Config{Chain: h.Chain, Limits: clientLimits(&h.Config), Guard: rpc.NewGuard(a), Absent: reason, Mounts: map[string]http.Handler{dashboard.Path: page}}
	config.Limits.Connections = min(config.Limits.Connections, standInConnections)
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for the dashboard on %s: %w", address, err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error, 1)
	go func() { served <- rpc.New(config).Serve(ctx, listener) }()
	return func() error {
		cancel()
		return <-served
	}, nil
}

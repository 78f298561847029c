package engine

import (
	"github.com/renown-bft/renown/internal/server/rpc/quota"
	"github.com/renown-bft/renown/internal/server/sockets"
)

// The files that a node may need, however many clients it has.
const (
	// ownFiles are the tables of three databases, strangers' handshakes at the
	// peer port, and the rest: segments, readers of the store, the app and listeners.
	ownFiles     = 3*128 + 256 + 96
	filesForPeer = 4
)

// affordableConnections keeps clients from taking the last file of the process,
// for want of which the store would fail and the node stop.
func (e *Engine) affordableConnections(nodes int) int {
	cfg := &e.home.Config
	limit, known := sockets.MaxOpenFiles()
	peers := len(e.home.Chain.Genesis.Founders) + len(cfg.P2P.Peers) + len(cfg.P2P.Observers)
	own, share := ownFiles+filesForPeer*peers, limit/nodes
	// A node seldom needs all of its own, so even a tight limit leaves clients a part.
	room := max(1, max(share-own, share/4)-quota.Spare)
	if !known || room >= cfg.RPC.MaxConnections {
		return cfg.RPC.MaxConnections
	}
	e.log.Warn("serving fewer connections than rpc.max_connections, to keep files for the node; raise the hard limit on open files (ulimit -Hn, LimitNOFILE), or lower the setting",
		"connections", room, "open_files", limit, "open_files_needed", nodes*(own+cfg.RPC.MaxConnections+quota.Spare))
	return room
}

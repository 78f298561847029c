package engine

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/pprof"

	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// access is the part of a server's config that says who may ask how much.
func access(h *home.Home) (rpc.Config, error) {
	cfg := &h.Config
	config := rpc.Config{Chain: h.Chain, Limits: rpc.DefaultLimits(), Token: cfg.RPC.Token, Hosts: cfg.RPC.Hosts, Mounts: map[string]http.Handler{}}
	limits := &config.Limits
	limits.TxBytes, limits.Connections = int(cfg.Mempool.MaxTxBytes), cfg.RPC.MaxConnections
	limits.BatchCalls, limits.BodyBytes = cfg.RPC.MaxBatchCalls, int(cfg.RPC.MaxBodyBytes)
	limits.CallsPerSecond, limits.CommitWait = cfg.RPC.RateLimit, cfg.RPC.CommitWait
	if cfg.RPC.TLSCert != "" {
		pair, err := tls.LoadX509KeyPair(h.Path(cfg.RPC.TLSCert), h.Path(cfg.RPC.TLSKey))
		if err != nil {
			return rpc.Config{}, fmt.Errorf("loading rpc.tls_cert and rpc.tls_key: %w", err)
		}
		config.TLS = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	}
	return config, nil
}

func (e *Engine) rpcConfig(o Options, peerAddress string) (rpc.Config, error) {
	config, err := access(e.home)
	if err != nil {
		return rpc.Config{}, err
	}
	config.Engine, config.Orders, config.App, config.Store, config.Index, config.Log = e, e.order, e.app, e.store, e.index, e.log
	config.Self, config.Moniker, config.Version, config.PeerAddress = e.self, labelIn(e.directory.Load().roster, e.self), o.Version, cmp.Or(e.home.Config.P2P.Advertise, peerAddress)
	if e.home.Config.RPC.Pprof {
		profiles := http.NewServeMux()
		profiles.HandleFunc("/debug/pprof/", pprof.Index)
		profiles.HandleFunc("/debug/pprof/profile", pprof.Profile)
		profiles.HandleFunc("/debug/pprof/trace", pprof.Trace)
		config.Mounts["/debug/pprof"] = profiles
	}
	return config, nil
}

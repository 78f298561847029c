package engine

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"os"
	"slices"

	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// readAccess adds the certificate's files to what a config says of access.
func readAccess(h *home.Home, cfg *home.RPC) (rpc.Access, error) {
	a := rpc.Access{WriteTokens: cfg.WriteTokens, ReadTokens: cfg.ReadTokens, Hosts: cfg.Hosts, Origins: cfg.Origins}
	if cfg.Token != "" {
		a.WriteTokens = append(slices.Clip(a.WriteTokens), cfg.Token)
	}
	if cfg.TLSCert != "" {
		pair, err := tls.LoadX509KeyPair(h.Path(cfg.TLSCert), h.Path(cfg.TLSKey))
		if err != nil {
			return rpc.Access{}, fmt.Errorf("loading rpc.tls_cert and rpc.tls_key: %w", err)
		}
		a.Certificate = &pair
	}
	return a, nil
}

func clientLimits(cfg *home.Config) rpc.Limits {
	limits := rpc.DefaultLimits()
	limits.TxBytes, limits.Connections = int(cfg.Mempool.MaxTxBytes), cfg.RPC.MaxConnections
	limits.BatchCalls, limits.BodyBytes = cfg.RPC.MaxBatchCalls, int(cfg.RPC.MaxBodyBytes)
	limits.CallsPerSecond, limits.CommitWait, limits.QueryWait = cfg.RPC.RateLimit, cfg.RPC.CommitWait, cfg.RPC.QueryTimeout
	return limits
}

// clientele is who may ask how much, of any server that the node runs in its life.
type clientele struct {
	guard  *rpc.Guard
	limits rpc.Limits
	at     net.Addr
}

func (e *Engine) admitClients(o Options, at net.Addr) error {
	a, err := readAccess(e.home, &e.home.Config.RPC)
	if err != nil {
		return err
	}
	e.clients = clientele{rpc.NewGuard(a), clientLimits(&e.home.Config), at}
	e.clients.limits.Connections = e.affordableConnections(max(1, o.Nodes))
	e.warnOfExposure(&a)
	if o.Reloads != nil {
		go e.reloadOn(o.Reloads)
	}
	return nil
}

// exposure says what is wrong with serving an address under some access, if anything.
func exposure(at net.Addr, a *rpc.Access) string {
	switch tcp, ok := at.(*net.TCPAddr); {
	case !ok || tcp.IP.IsLoopback():
		return ""
	case !a.NeedsToken():
		return "RPC listens beyond loopback without a token, so whoever reaches it can read and write; set rpc.token, rpc.tls_cert and rpc.tls_key, or keep it behind a firewall"
	case a.Certificate == nil:
		return "RPC listens beyond loopback without TLS, so its tokens travel in the clear; set rpc.tls_cert and rpc.tls_key"
	}
	return ""
}

func (e *Engine) warnOfExposure(a *rpc.Access) {
	if warning := exposure(e.clients.at, a); warning != "" {
		e.log.Warn(warning, "listen", e.home.Config.RPC.Listen)
	}
}

// Reload reads the certificate, tokens, hosts and origins again. After an error
// all of the old ones hold.
func (e *Engine) Reload() error {
	config, err := home.ReadConfig(e.home.Path(home.ConfigFile))
	if err != nil {
		return err
	}
	a, err := readAccess(e.home, &config.RPC)
	if err != nil {
		return err
	}
	if err := e.clients.guard.Replace(a); err != nil {
		return err
	}
	log := e.log.With("write_tokens", len(a.WriteTokens), "read_tokens", len(a.ReadTokens))
	if a.Certificate != nil && a.Certificate.Leaf != nil {
		log = log.With("certificate_until", a.Certificate.Leaf.NotAfter)
	}
	log.Info("reloaded the RPC's certificate, tokens, hosts and origins; other settings take a restart")
	e.warnOfExposure(&a)
	return nil
}

func (e *Engine) reloadOn(signals <-chan os.Signal) {
	for {
		select {
		case <-signals:
			if err := e.Reload(); err != nil {
				e.log.Error("cannot reload, so the RPC keeps its certificate, tokens, hosts and origins", "reason", err)
			}
		case <-e.ctx.Done():
			return
		}
	}
}

// access is the part of a server's config that says who may ask how much.
func (e *Engine) access() rpc.Config {
	return rpc.Config{Chain: e.home.Chain, Limits: e.clients.limits, Guard: e.clients.guard, Mounts: map[string]http.Handler{}}
}

func (e *Engine) rpcConfig(o Options, peerAddress string) rpc.Config {
	config := e.access()
	config.Engine, config.Orders, config.App, config.Store, config.Index, config.Log = e, e.order, app.Clients{App: e.app}, e.store, e.index, e.log
	config.Self, config.Moniker, config.Version, config.PeerAddress = e.self, labelIn(e.directory.Load().roster, e.self), o.Version, cmp.Or(e.home.Config.P2P.Advertise, peerAddress)
	config.App = publishedApp{config.App, e}
	if e.home.Config.RPC.Pprof {
		profiles := http.NewServeMux()
		profiles.HandleFunc(rpc.ProfilesPath+"/", pprof.Index)
		profiles.HandleFunc(rpc.ProfilesPath+"/profile", pprof.Profile)
		profiles.HandleFunc(rpc.ProfilesPath+"/trace", pprof.Trace)
		config.Profiles = profiles
	}
	return config
}

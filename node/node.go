// Package node runs a Renown node inside a Go program, around an ABCI
// application written for CometBFT v0.38 to v0.40.
//
// A node lives in a home folder, made by `renown init`, `renown testnet` or
// WriteTestnet. Clients reach it through its RPC address, with CometBFT's client
// or any other.
package node

import (
	"context"
	"errors"
	"log/slog"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/format/buildinfo"
	"github.com/renown-bft/renown/internal/server/engine"
	"github.com/renown-bft/renown/internal/server/home"
)

// Config says which node to run. All else is in the home's config.toml.
type Config struct {
	// Home is the node's folder.
	Home string
	// App runs in this process, and gets one call at a time. It stays the
	// caller's to close, after Stop. If it is nil, config.toml names the application.
	App abci.Application
	// Logger is slog.Default() if nil. The log settings of config.toml do not apply.
	Logger *slog.Logger
}

// Node is a running member or observer. Any goroutine may call its methods.
type Node struct{ engine *engine.Engine }

// Start opens the home, brings the application up to the stored chain, and
// joins the network, first fetching a snapshot if the config asks for one. The
// context bounds the start only; Stop ends the node.
func Start(ctx context.Context, config Config) (*Node, error) {
	if config.Home == "" {
		return nil, errors.New("node.Config.Home is empty: name the node's folder")
	}
	h, err := home.Load(config.Home)
	if err != nil {
		return nil, err
	}
	e, err := engine.Start(ctx, engine.Options{Home: h, App: config.App, Log: config.Logger, Version: buildinfo.This().Version})
	if err != nil {
		return nil, err
	}
	return &Node{e}, nil
}

// RPCAddress is the host and port on which the node serves clients.
func (n *Node) RPCAddress() string { return n.engine.RPCAddress() }

// Reload reads the RPC's certificate, tokens, hosts and origins from the home
// again, as SIGHUP makes `renown node` do. After an error the old ones hold.
func (n *Node) Reload() error { return n.engine.Reload() }

// Done is closed once the node has stopped, by Stop or by a fault, which Stop
// then returns.
func (n *Node) Done() <-chan struct{} { return n.engine.Done() }

// Stop ends the node and frees its home and ports. It returns the fault that
// stopped it earlier, if any, and may be called more than once.
func (n *Node) Stop() error { return n.engine.Stop() }

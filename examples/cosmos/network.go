package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/server"

	"github.com/renown-bft/renown/node"
)

// network runs one node, with its application, in each home.
type network struct {
	chainID string
	enc     encoding
	homes   []string

	// clients are the SDK's own, one for each running node.
	clients []client.Context
	closers []func() error
}

func (n *network) start(ctx context.Context) error {
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))
	for _, home := range n.homes {
		db, err := dbm.NewDB("application", dbm.GoLevelDBBackend, home)
		if err != nil {
			return err
		}
		n.closers = append(n.closers, db.Close)
		app, err := newApp(n.chainID, db, n.enc)
		if err != nil {
			return err
		}
		// This is the one line in which Renown takes CometBFT's place.
		running, err := node.Start(ctx, node.Config{Home: home, App: server.NewCometABCIWrapper(app), Logger: log})
		if err != nil {
			return err
		}
		n.closers = append(n.closers, running.Stop)
		rpc, err := rpchttp.New("http://"+running.RPCAddress(), "/websocket")
		if err != nil {
			return err
		}
		n.clients = append(n.clients, client.Context{}.WithClient(rpc).WithChainID(n.chainID).WithTxConfig(n.enc.tx).
			WithCodec(n.enc.ProtoCodec).WithInterfaceRegistry(n.enc.InterfaceRegistry()))
	}
	return nil
}

func (n *network) stop() (err error) {
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	n.clients, n.closers = nil, nil
	return err
}

// reach waits until every node has run a height.
func (n *network) reach(ctx context.Context, height int64) error {
	for _, c := range n.clients {
		err := await(ctx, func() (bool, error) {
			status, err := c.Client.Status(ctx)
			return err == nil && status.SyncInfo.LatestBlockHeight >= height, err
		})
		if err != nil {
			return fmt.Errorf("waiting for height %d: %w", height, err)
		}
	}
	return nil
}

func await(ctx context.Context, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
}

package node_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/buildinfo"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/node"
	"github.com/renown-bft/renown/test/proctest"
)

func alone(t *testing.T, app abci.Application) node.Config {
	return node.Config{Home: proctest.Homes(t, 1, catalog.Default().Name)[0].Dir, App: app, Logger: slog.New(slog.DiscardHandler)}
}

func TestANodeOutlivesItsContextAndStopFreesItsHome(t *testing.T) {
	config := alone(t, nil)
	for range 2 {
		ctx, cancel := context.WithCancel(t.Context())
		n, err := node.Start(ctx, config)
		cancel()
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, n.Stop()) })

		c, err := client.New(client.Options{Address: n.RPCAddress()})
		require.NoError(t, err)
		_, err = c.Put(t.Context(), "colour", "green")
		require.NoError(t, err)
		status, err := c.Status(t.Context())
		require.NoError(t, err)
		require.Equal(t, buildinfo.This().Version, status.Consensus.Version)
		c.Close()

		_, err = node.Start(t.Context(), config)
		require.ErrorContains(t, err, "is running this home")
		require.NoError(t, n.Stop())
		<-n.Done()
	}
}

type broken struct{ abci.BaseApplication }

var errBroken = errors.New("out of order")

func (broken) FinalizeBlock(context.Context, *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	return nil, errBroken
}

func TestStopGivesTheFaultThatEndedANode(t *testing.T) {
	n, err := node.Start(t.Context(), alone(t, broken{}))
	require.NoError(t, err)
	<-n.Done()
	require.ErrorIs(t, n.Stop(), errBroken)
	require.ErrorIs(t, n.Stop(), errBroken)
}

func TestMistakesAreNamed(t *testing.T) {
	// An empty name must not mean whatever home the process happens to be in.
	t.Chdir(alone(t, nil).Home)
	_, err := node.Start(t.Context(), node.Config{})
	require.ErrorContains(t, err, "Config.Home is empty")

	dir := t.TempDir()
	_, err = node.WriteTestnet(dir, 0)
	require.ErrorContains(t, err, "0 nodes: want 1 to")
	_, err = node.WriteTestnet(dir, 1)
	require.NoError(t, err)
	_, err = node.WriteTestnet(dir, 1)
	require.ErrorContains(t, err, "never overwritten")
}

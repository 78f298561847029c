package devnet_test

import (
	"context"
	"log/slog"
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/tools/devnet"
	"github.com/renown-bft/renown/test/proctest"
)

func written(t *testing.T, nodes int) (devnet.Spec, []*home.Home) {
	dir, spec := t.TempDir(), devnet.Spec{Nodes: nodes, Protocol: "renown", BasePort: proctest.Ports(t, 2*nodes)}
	_, err := devnet.Write(dir, spec)
	require.NoError(t, err)
	homes, err := devnet.Load(dir)
	require.NoError(t, err)
	require.Equal(t, spec, devnet.Describe(homes))
	for _, h := range homes {
		h.Config.RPC.CommitWait = proctest.Patience
	}
	return spec, homes
}

func TestOneMemberStopsAndStarts(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), proctest.Patience)
	defer cancel()
	_, homes := written(t, 4)
	n, err := devnet.Start(ctx, homes, slog.New(slog.DiscardHandler), "test")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, n.Stop()) })
	dial := func(i int) *client.Client {
		c, err := client.New(client.Options{Address: n.Members()[i].RPC})
		require.NoError(t, err)
		t.Cleanup(c.Close)
		return c
	}

	require.NoError(t, n.StopMember(3))
	require.Empty(t, n.Members()[3].RPC)
	receipt, err := dial(0).Put(ctx, "colour", "green")
	require.NoError(t, err)
	require.NoError(t, n.StartMember(ctx, 3))
	require.NoError(t, dial(3).AwaitHeight(ctx, receipt.Height))

	require.ErrorContains(t, n.StopMember(4), "there is no member 4")
	require.NoError(t, n.Stop())
	require.Error(t, n.StartMember(ctx, 0))
	require.Empty(t, n.Failed())
}

func TestAFailedStartLeavesNothingRunning(t *testing.T) {
	spec, homes := written(t, 2)
	taken, err := net.Listen("tcp", spec.RPCAddress(1))
	require.NoError(t, err)
	_, err = devnet.Start(t.Context(), homes, slog.New(slog.DiscardHandler), "test")
	require.ErrorContains(t, err, "node1: ")
	require.NoError(t, taken.Close())
	require.NoError(t, spec.CheckPorts())
	for _, h := range homes {
		unlock, err := h.Lock()
		require.NoError(t, err)
		require.NoError(t, unlock())
	}
}

package engine_test

import (
	"context"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/server/engine"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/tools/devnet"
	"github.com/renown-bft/renown/test/proctest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

// writeHomes lays out a network of four on free loopback ports.
func writeHomes(t *testing.T) []*home.Home {
	t.Helper()
	dir := t.TempDir()
	_, err := devnet.Write(dir, devnet.Spec{Nodes: 4, Protocol: catalog.Default().Name, BasePort: proctest.Ports(t, 8)})
	require.NoError(t, err)
	homes, err := devnet.Load(dir)
	require.NoError(t, err)
	return homes
}

func start(t *testing.T, o engine.Options) *engine.Engine {
	t.Helper()
	o.Log = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	e, err := engine.Start(t.Context(), o)
	require.NoError(t, err)
	t.Cleanup(func() { _ = e.Stop() }) // a test that cares has asked already
	return e
}

func startAll(t *testing.T, homes []*home.Home) []*engine.Engine {
	t.Helper()
	engines := make([]*engine.Engine, len(homes))
	for i, h := range homes {
		engines[i] = start(t, engine.Options{Home: h})
	}
	return engines
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	require.Eventually(t, holds, 2*time.Minute, 2*time.Millisecond, what)
}

func tx(format string, args ...any) chain.Txs {
	return chain.NewTxs([][]byte{fmt.Appendf(nil, format, args...)})
}

// awaitCommit returns the height at which a node has the transaction.
func awaitCommit(t *testing.T, e *engine.Engine, tx chain.Hash) (height chain.Height) {
	t.Helper()
	eventually(t, "the transaction commits", func() bool {
		fate, err := e.Fate(context.Background(), tx)
		height = fate.Height
		return err == nil && fate.State == api.Committed
	})
	return height
}

func commit(t *testing.T, e *engine.Engine, txs chain.Txs) chain.Height {
	t.Helper()
	admissions, err := e.Submit(t.Context(), txs)
	require.NoError(t, err)
	require.NoError(t, admissions[0].Refusal)
	return awaitCommit(t, e, txs.Hashes[0])
}

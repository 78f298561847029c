package engine_test

import (
	"context"
	"fmt"
	"go.uber.org/goleak"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

func TestMain(m *testing.M) {
	// CometBFT's socket server leaves goroutines behind for each connection.
	const server = "github.com/cometbft/cometbft/abci/server.(*SocketServer)."
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent(), goleak.IgnoreAnyFunction(server+"handleResponses"), goleak.IgnoreAnyFunction(server+"handleRequests"))
}

// network writes four homes, and starts no node.
func network(t *testing.T) []*proctest.Local { return proctest.Locals(t, 4, catalog.Default().Name) }

func tx(format string, args ...any) chain.Txs {
	return chain.NewTxs([][]byte{fmt.Appendf(nil, format, args...)})
}

// awaitCommit returns the height at which a node has the transaction.
func awaitCommit(t *testing.T, e *proctest.Local, tx chain.Hash) (height chain.Height) {
	t.Helper()
	proctest.Until(t, "the transaction commits", func() bool {
		fate, err := e.Fate(context.Background(), tx)
		height = fate.Height
		return err == nil && fate.State == api.Committed
	})
	return height
}

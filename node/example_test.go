package node_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"

	abci "github.com/cometbft/cometbft/abci/types"
	rpc "github.com/cometbft/cometbft/rpc/client/http"

	"github.com/renown-bft/renown/node"
)

// counter is an ABCI application that numbers the transactions it is given. It
// keeps nothing on disk, so its node replays the chain to it at each start.
type counter struct {
	abci.BaseApplication
	count int
}

func (c *counter) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	reply := &abci.ResponseFinalizeBlock{}
	for _, tx := range req.Txs {
		c.count++
		reply.TxResults = append(reply.TxResults, &abci.ExecTxResult{Data: fmt.Appendf(nil, "%s is number %d", tx, c.count)})
	}
	reply.AppHash = fmt.Append(nil, c.count)
	return reply, nil
}

// Four members run a counter, and CometBFT's client sends to two of them.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "renown")
	check(err)
	defer os.RemoveAll(dir)

	homes, err := node.WriteTestnet(dir, 4)
	check(err)
	var members []*node.Node
	for _, home := range homes {
		n, err := node.Start(ctx, node.Config{Home: home, App: &counter{}, Logger: slog.New(slog.DiscardHandler)})
		check(err)
		defer func() { check(n.Stop()) }()
		members = append(members, n)
	}

	for i, tx := range []string{"apples", "pears"} {
		client, err := rpc.New("http://"+members[i].RPCAddress(), "/websocket")
		check(err)
		receipt, err := client.BroadcastTxCommit(ctx, []byte(tx))
		check(err)
		fmt.Println(string(receipt.TxResult.Data))
	}
	// Output:
	// apples is number 1
	// pears is number 2
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

package client

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// Status works on a CometBFT node too, which leaves Consensus empty.
func (c *Client) Status(ctx context.Context) (s api.Status, err error) {
	err = c.Call(ctx, "status", nil, &s)
	return s, err
}

// Reputation gives the members' standings at the height being decided.
func (c *Client) Reputation(ctx context.Context) (r api.Reputation, err error) {
	err = c.Call(ctx, "reputation", nil, &r)
	return r, err
}

// Commit waits until the transaction is final. It is an error if the app
// refuses it, whether at once or in its block.
func (c *Client) Commit(ctx context.Context, tx []byte) (r api.Receipt, err error) {
	err = c.Call(ctx, "broadcast_tx_commit", Params{"tx": tx}, &r)
	switch {
	case err != nil:
	case r.CheckTx.Code != abci.CodeTypeOK:
		err = fmt.Errorf("the app refused the transaction with code %d: %s", r.CheckTx.Code, r.CheckTx.Log)
	case r.TxResult.Code != abci.CodeTypeOK:
		err = fmt.Errorf("the transaction failed in block %d with code %d: %s", r.Height, r.TxResult.Code, r.TxResult.Log)
	}
	return r, err
}

// Query asks the app at its newest height. A code other than OK is an error.
func (c *Client) Query(ctx context.Context, path string, data []byte, prove bool) (*abci.ResponseQuery, error) {
	var result struct {
		Response abci.ResponseQuery `json:"response"`
	}
	if err := c.Call(ctx, "abci_query", Params{"path": path, "data": hex.EncodeToString(data), "prove": prove}, &result); err != nil {
		return nil, err
	}
	if r := &result.Response; r.Code != abci.CodeTypeOK {
		return nil, fmt.Errorf("the app refused the query with code %d: %s", r.Code, r.Log)
	}
	return &result.Response, nil
}

// AwaitHeight returns once the node has committed the height.
func (c *Client) AwaitHeight(ctx context.Context, height chain.Height) error {
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		s, err := c.Status(ctx)
		if err != nil && ctx.Err() == nil || err == nil && s.Sync.Height >= height {
			return err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%s has not reached height %d: %w", c, height, ctx.Err())
		case <-time.After(pause):
		}
	}
}

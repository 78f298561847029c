package client

import (
	"context"
	"encoding/hex"
	"errors"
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
		err = c.inDoubt(ctx, tx, err)
	case r.CheckTx.Code != abci.CodeTypeOK:
		err = fmt.Errorf("the app refused the transaction with code %d: %s", r.CheckTx.Code, r.CheckTx.Log)
	case r.TxResult.Code != abci.CodeTypeOK:
		err = fmt.Errorf("the transaction failed in block %d with code %d: %s", r.Height, r.TxResult.Code, r.TxResult.Log)
	}
	return r, err
}

// lastWord is how long a node may take to say why it is not ready, after a call has run out of time.
const lastWord = time.Second

// unanswered reports whether a call may have reached the node, which has not said what became of it.
func unanswered(err error) bool {
	_, answered := errors.AsType[*api.Error](err)
	return err != nil && !answered && !errors.Is(err, ErrUnreachable)
}

// inDoubt says that a transaction may yet commit, if its call went unanswered.
func (c *Client) inDoubt(ctx context.Context, tx []byte, cause error) error {
	if !unanswered(cause) {
		return cause
	}
	if errors.Is(cause, context.DeadlineExceeded) {
		cause = errors.New("no receipt came in time")
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastWord)
		defer cancel()
		if s, err := c.Status(ctx); err == nil && s.Consensus.NotReady != "" {
			cause = fmt.Errorf("%w, and the node is not ready (%s)", cause, s.Consensus.NotReady)
		}
	}
	hash := chain.Sum(tx)
	return fmt.Errorf("%w: transaction %s may yet commit; ask %s?hash=0x%[2]s", cause, hash, c.url.JoinPath("tx_status").Redacted())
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

// AwaitHeight returns once the node has committed the height. It outwaits a slow start.
func (c *Client) AwaitHeight(ctx context.Context, height chain.Height) error {
	var reason string
	// The server that answers during a start drops its connections when the node takes over.
	starting := false
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		s, err := c.Status(ctx)
		refusal, refused := errors.AsType[*api.Error](err)
		switch {
		case err == nil && s.Sync.Height >= height:
			return nil
		case err == nil:
			reason, starting = s.Consensus.NotReady, false
		case refused && refusal.Code == api.TryAgain:
			reason, starting = refusal.Error(), true
		case ctx.Err() == nil && !starting:
			return err
		default:
			starting = false
		}
		select {
		case <-ctx.Done():
			if reason != "" {
				return fmt.Errorf("%s has not reached height %d (%s): %w", c, height, reason, ctx.Err())
			}
			return fmt.Errorf("%s has not reached height %d: %w", c, height, ctx.Err())
		case <-time.After(pause):
		}
	}
}

package client

import (
	"context"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/apps/kvstore"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/audit"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// Prove reads a key from a kvstore, and trusts nothing but the genesis: it
// checks every header up to one whose app hash proves the answer. The answer's
// Height is the one proven, and no less than least.
func (c *Client) Prove(ctx context.Context, trusted *standing.Chain, key []byte, least chain.Height) (*abci.ResponseQuery, error) {
	if err := c.requireChain(ctx, trusted.Domain.Genesis); err != nil {
		return nil, err
	}
	headers := &headerWalk{client: c, verifier: audit.NewVerifier(trusted), next: trusted.Genesis.InitialHeight}
	if err := c.AwaitHeight(ctx, max(least, headers.next)); err != nil {
		return nil, err
	}
	answer, err := c.Query(ctx, "", key, true)
	if err != nil {
		return nil, err
	}
	height := chain.Height(answer.Height)
	if height < max(least, headers.next) {
		return nil, fmt.Errorf("%s answered for height %d, which is too early", c, height)
	}
	// An idle chain ends on a block that changed nothing, and no header follows
	// it. Its own header then holds the hash, of the state one block earlier.
	if err := headers.walkTo(ctx, height); err != nil {
		return nil, err
	}
	if height > least && kvstore.Verify(headers.appHash, key, answer) == nil {
		answer.Height--
		return answer, nil
	}
	if err := c.AwaitHeight(ctx, height+1); err != nil {
		return nil, fmt.Errorf("only the next block's header can prove an answer for height %d: %w", height, err)
	}
	if err := headers.walkTo(ctx, height+1); err != nil {
		return nil, err
	}
	if err := kvstore.Verify(headers.appHash, key, answer); err != nil {
		return nil, fmt.Errorf("the answer of %s does not hold under block %d: %w", c, height+1, err)
	}
	return answer, nil
}

// headerWalk checks a node's headers in order.
type headerWalk struct {
	client   *Client
	verifier *audit.Verifier
	next     chain.Height
	appHash  []byte // in the last header checked
}

func (w *headerWalk) walkTo(ctx context.Context, last chain.Height) error {
	for w.next <= last {
		var page api.Heads
		if err := w.client.Call(ctx, "heads", Params{"from": fmt.Sprint(w.next), "to": fmt.Sprint(last)}, &page); err != nil {
			return fmt.Errorf("fetch the headers from height %d: %w", w.next, err)
		}
		if n := len(page.Heads); n == 0 || n != len(page.Certificates) || chain.Height(n) > last-w.next+1 {
			return fmt.Errorf("%s gave %d headers and %d certificates for heights %d to %d", w.client, n, len(page.Certificates), w.next, last)
		}
		for i := range page.Heads {
			head, badHead := wire.DecodeHead(page.Heads[i])
			certificate, badCertificate := wire.DecodeCertificate(page.Certificates[i])
			err := errors.Join(badHead, badCertificate)
			if err == nil {
				err = w.verifier.Next(head, certificate)
			}
			if err != nil {
				return fmt.Errorf("the chain of %s does not follow from the genesis: %w", w.client, err)
			}
			w.next, w.appHash = w.next+1, head.Header.AppHash
		}
	}
	return nil
}

package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/renown-bft/renown/internal/apps/kvstore"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// Put stores a value in a kvstore. The same bytes do not run twice within the
// replay window, so a write that was made before goes again with a salt.
func (c *Client) Put(ctx context.Context, key, value string) (api.Receipt, error) {
	before, err := c.Status(ctx)
	if err != nil {
		return api.Receipt{}, err
	}
	receipt, err := c.Commit(ctx, []byte(key+"="+value))
	refusal, refused := errors.AsType[*api.Error](err)
	if refused && refusal.Code == api.AlreadyCommitted || err == nil && receipt.Height <= before.Sync.Height {
		return c.putAgain(ctx, key, value)
	}
	return receipt, err
}

// putAgain sends the salted form to kvstore alone, as another app could take it for anything.
func (c *Client) putAgain(ctx context.Context, key, value string) (api.Receipt, error) {
	var info struct {
		Response struct {
			Data string `json:"data"`
		} `json:"response"`
	}
	if err := c.Call(ctx, "abci_info", nil, &info); err != nil {
		return api.Receipt{}, err
	}
	if info.Response.Data != "kvstore" {
		return api.Receipt{}, fmt.Errorf("this very write is committed already, and runs only once; only Renown's kvstore can repeat one, and %s runs another app", c)
	}
	return c.Commit(ctx, kvstore.Rewrite([]byte(key), []byte(value), rand.Uint64()))
}

// Membership reads a kvstore's members and open proposals, from a node that
// must be of the chain with the given genesis.
func (c *Client) Membership(ctx context.Context, genesis chain.Hash) (*kvstore.Membership, error) {
	if err := c.requireChain(ctx, genesis); err != nil {
		return nil, err
	}
	// The app stores its members with the first block.
	if err := c.AwaitHeight(ctx, 1); err != nil {
		return nil, err
	}
	answer, err := c.Query(ctx, kvstore.MembersPath, nil, false)
	if err != nil {
		return nil, err
	}
	m, err := kvstore.ParseMembership(answer.Value)
	if err != nil {
		return nil, fmt.Errorf("only kvstore takes its members from these commands, and %s seems to run another app: %w", c, err)
	}
	return m, nil
}

// requireChain catches a mistaken address. It takes the node's word.
func (c *Client) requireChain(ctx context.Context, genesis chain.Hash) error {
	s, err := c.Status(ctx)
	if err == nil && s.Consensus.GenesisHash != genesis.String() {
		return fmt.Errorf("%s has the genesis %q, not %s: it is a node of another network", c, s.Consensus.GenesisHash, genesis)
	}
	return err
}

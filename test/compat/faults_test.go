//go:build heavy

package compat

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	e2e "github.com/cometbft/cometbft/test/e2e/app"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/home"
)

// faulty fails in the way that a transaction NAME=fault names.
type faulty struct {
	abci.Application
	fault string
}

func (f *faulty) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	for _, tx := range req.Txs {
		if name, found := strings.CutSuffix(string(tx), "=fault"); found {
			f.fault = name
		}
	}
	reply, err := f.Application.FinalizeBlock(ctx, req)
	switch f.fault {
	case "hang":
		select {}
	case "exit":
		os.Exit(3)
	case "error":
		return nil, errors.New("the ledger is on fire")
	case "nonsense":
		reply.TxResults = nil
	case "hash":
		reply.AppHash = []byte{0xBA, 0xD0}
	}
	return reply, err
}

func (f *faulty) Commit(ctx context.Context, req *abci.RequestCommit) (*abci.ResponseCommit, error) {
	if f.fault == "exit before commit" {
		os.Exit(3)
	}
	reply, err := f.Application.Commit(ctx, req)
	if f.fault == "exit after commit" {
		os.Exit(3)
	}
	return reply, err
}

func TestHeavyAFaultyAppStopsItsNodeAndLosesNothing(t *testing.T) {
	t.Parallel()
	members := migrate(t, cmt.GenesisDoc{})
	steady, victim := members[0], members[3]
	healthy := appSpec{Config: e2e.Config{PersistInterval: 1, VoteExtensionsUpdateHeight: -1}}
	broken := appSpec{Config: healthy.Config, Faulty: true}
	for _, m := range members[:3] {
		m.startWith(healthy)
	}
	var writes []string
	for _, c := range []struct{ fault, call, says string }{
		{"hang", "FinalizeBlock", "no answer within 5s"},
		{"exit", "FinalizeBlock", "the connection"},
		// CometBFT's server may close the connection before it has flushed an error.
		{"error", "FinalizeBlock", "the ledger is on fire|the connection"},
		{"nonsense", "FinalizeBlock", "0 results for 1 transactions"},
		{"exit before commit", "Commit", "the connection"},
		{"exit after commit", "Commit", "the connection"},
		{"hash", "", "roll it back by one height"},
	} {
		t.Log(c.fault)
		deadline := func(d time.Duration) { victim.Configure(func(c *home.Config) { c.AppTimeout = d }) }
		if c.fault == "hang" {
			deadline(5 * time.Second)
		}
		victim.startWith(broken)
		writes = append(writes, "before "+c.fault+"=acknowledged", c.fault+"=fault", "after "+c.fault+"=missed")
		victim.commit(writes[len(writes)-3])
		height := steady.commit(writes[len(writes)-2])
		last := steady.commit(writes[len(writes)-1])

		ended := victim.Wait()
		require.Equal(t, 1, ended.Exit)
		require.Regexp(t, c.says, ended.Stderr)
		victim.app.Kill()
		if c.fault == "hash" {
			next, err := steady.comet.Header(t.Context(), new(height+1))
			require.NoError(t, err)
			require.Contains(t, ended.Stderr, fmt.Sprintf("after height %d this node's app hash is BAD0, but block %d has %s", height, height+1, next.Header.AppHash))
			require.NoError(t, os.RemoveAll(victim.appData()))
		} else {
			require.Contains(t, ended.Stderr, fmt.Sprintf("%s at height %d", c.call, height))
		}

		deadline(time.Minute)
		victim.startWith(healthy)
		victim.reach(last)
		victim.requireWrites(writes...)
		victim.Stop(os.Interrupt)
		victim.app.Kill()
	}
	renown(t).Must(t, "audit", "--home", victim.Home)
	require.Len(t, victim.runs(), 14)
}

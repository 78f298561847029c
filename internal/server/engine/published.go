package engine

import (
	"context"
	"errors"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// published is the newest block that is on disk, executed and indexed.
type published struct {
	block     *chain.Block // nil until this run has executed one
	state     *standing.State
	execution chain.Execution
	// replaced is closed once the next is published.
	replaced chan struct{}
}

func (e *Engine) publish(p published) {
	p.replaced = make(chan struct{})
	if old := e.published.Swap(&p); old != nil {
		close(old.replaced)
	}
}

// publishedApp is the application as clients see it. It has each block a moment before
// that is published, so an answer which names that block waits until every route knows it.
type publishedApp struct {
	rpc.App
	engine *Engine
}

func (a publishedApp) Info(ctx context.Context) (*abci.ResponseInfo, error) {
	reply, err := a.App.Info(ctx)
	if err == nil {
		err = a.engine.awaitPublished(ctx, chain.Height(reply.LastBlockHeight))
	}
	return reply, err
}

func (a publishedApp) Query(ctx context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	reply, err := a.App.Query(ctx, req)
	if err == nil {
		err = a.engine.awaitPublished(ctx, chain.Height(reply.Height))
	}
	return reply, err
}

var errJoiningRead = errors.New("this node is joining by snapshot, and lacks the block that its app has: try later, or another node")

// awaitPublished waits only for the block that is being executed. An application
// may name any other height, such as one that it was asked for and lacks.
func (e *Engine) awaitPublished(ctx context.Context, h chain.Height) error {
	now := e.published.Load()
	switch {
	case now == nil && h > 0:
		return errJoiningRead
	case now == nil || h != now.state.Height || e.store.Latest() < h:
		return nil
	}
	select {
	case <-now.replaced:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-e.ctx.Done():
		return errStopped
	}
}

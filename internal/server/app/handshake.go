package app

import (
	"bytes"
	"context"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Store is what the handshake needs of a node's disk.
type Store interface {
	// Base is the oldest height kept, and Latest the newest. Without a block,
	// Latest is Base-1, or 0 before Begin.
	Base() chain.Height
	Latest() chain.Height
	// Executed is the newest height whose reply is stored: Latest, or the one before.
	Executed() chain.Height
	Final(chain.Height) (chain.Final, error)
	// State gives the state that decides a height from Base to Latest+1.
	State(chain.Height) (*standing.State, error)
	// Execution gives the answer to a height from Base-1 to Executed.
	Execution(chain.Height) (*chain.Execution, error)
	// Begin stores what InitChain gave, while there is no block.
	Begin(first *standing.State, execution *chain.Execution, reply *abci.ResponseInitChain) error
	// SetReply adds or replaces the answer to the newest block, and Sync puts it on disk.
	SetReply(chain.Height, *abci.ResponseFinalizeBlock, *chain.Execution) error
	Sync() error
}

// Resume is where a node stands once its application has caught up with its disk.
type Resume struct {
	// State decides the next height.
	State *standing.State
	// Execution is the answer to the last block, or to InitChain.
	Execution chain.Execution
	// Replayed counts the blocks that the application lacked.
	Replayed int
}

// Handshake brings the application to the store's newest block, and never runs
// one that it has committed. It must come before any other consensus call. The
// context can end it between blocks.
func (a *App) Handshake(ctx context.Context, c *standing.Chain, store Store) (Resume, error) {
	reply, err := a.Info(ctx)
	if err != nil {
		return Resume{}, err
	}
	base, top := store.Base(), store.Latest()
	first, at := c.Genesis.InitialHeight, chain.Height(reply.LastBlockHeight)
	if top < first {
		top = 0 // as an application counts before its first block
	}
	whole := top == 0 || base <= first
	switch {
	case at < 0:
		return Resume{}, a.refuse(info.name, 0, "it claims the height %d", at)
	case at > top:
		return Resume{}, fmt.Errorf("the app is at height %d, ahead of this node's %d: if data/ is not mounted, mount it, and if it was set aside, see `renown repair --put-back`; "+
			"or roll the app back to this node's height or below; failing that, and only if this node's peers hold the later blocks, %s", at, top, rebuild(whole))
	case at > 0 && at < first:
		return Resume{}, fmt.Errorf("the app is at height %d, but this chain starts at %d: check that its data belongs to this chain; failing that, %s", at, first, rebuild(whole))
	case top > 0 && max(at+1, first) < base:
		return Resume{}, fmt.Errorf("the app is at height %d, but this node holds no block below %d: restore the app's data of height %d or later; failing that, %s", at, base, base-1, joinAgain)
	}
	a.finalized.Store(int64(at))
	a.committed.Store(int64(at))

	var r Resume
	if at == 0 {
		// It has no deadline, so a stop must be able to end it.
		keep := context.AfterFunc(ctx, func() { _ = a.fail(fmt.Errorf("waiting for InitChain: %w", ctx.Err())) })
		r, err = a.initChain(c, store, reply)
		keep()
	} else {
		r, err = rejoin(store, at, top, reply.LastBlockAppHash, whole)
	}
	if err != nil || at == top {
		return r, err
	}
	return a.replay(ctx, store, r, top, whole)
}

func (a *App) initChain(c *standing.Chain, store Store, info *abci.ResponseInfo) (Resume, error) {
	g := c.Genesis
	version, err := firstVersion(g, store, info)
	if err != nil {
		return Resume{}, err
	}
	reply, err := initChain.call(context.Background(), a, 0, &abci.RequestInitChain{
		Time: g.Time.Std(), ChainId: g.ChainID, InitialHeight: int64(g.InitialHeight),
		ConsensusParams: ParamsToProto(&g.Params), Validators: validatorsToProto(g.Roster()), AppStateBytes: bytes.Clone(g.AppState),
	})
	if err != nil {
		return Resume{}, err
	}
	// No chain runs yet, so a bad reply is refused rather than ignored.
	r, err := startFrom(c, versioned(reply, version))
	if err != nil {
		return Resume{}, a.fail(&Error{initChain.name, 0, err})
	}
	if store.Latest() < g.InitialHeight {
		err = store.Begin(r.State, new(r.Execution), reply)
	}
	return r, err
}

func startFrom(c *standing.Chain, reply *abci.ResponseInitChain) (r Resume, err error) {
	e := &r.Execution
	e.AppHash, e.ResultsHash = c.Genesis.AppHash, ResultsHash(nil)
	if len(reply.AppHash) > 0 {
		e.AppHash = bytes.Clone(reply.AppHash)
	}
	if err := checkAppHash(e.AppHash); err != nil {
		return Resume{}, err
	}
	if e.Updates.Validators, err = validatorsFromProto(reply.Validators); err != nil {
		return Resume{}, err
	}
	if e.Updates.Params, err = updateParams(c, &c.Genesis.Params, reply.ConsensusParams, 0); err != nil {
		return Resume{}, err
	}
	// Before sorting, so that an error counts the entries as the application does.
	if _, err := c.Start(e.Updates); err != nil {
		return Resume{}, err
	}
	sortUpdates(e.Updates.Validators)
	r.State, err = c.Start(e.Updates)
	return r, err
}

// rejoin finds the place of an application that has committed a height.
func rejoin(store Store, at, top chain.Height, appHash []byte, whole bool) (r Resume, err error) {
	if r.State, err = store.State(at + 1); err != nil {
		return Resume{}, err
	}
	if at < top {
		next, err := store.Final(at + 1)
		if err != nil {
			return Resume{}, err
		}
		b := next.Block
		r.Execution = chain.Execution{AppHash: b.Header.AppHash, ResultsHash: b.Header.ResultsHash, Updates: b.Records.Updates}
	} else {
		if store.Executed() < at {
			return Resume{}, fmt.Errorf("the app has committed height %d, but this node lacks its results: restart the app, in case it counts a block before Commit; or roll it back by a height; failing that, %s", at, rebuild(whole))
		}
		stored, err := store.Execution(at)
		if err != nil {
			return Resume{}, err
		}
		r.Execution = *stored
	}
	if !bytes.Equal(appHash, r.Execution.AppHash) {
		return Resume{}, fmt.Errorf("after height %d the app's hash is %X, but this node has %X: %s", at, appHash, r.Execution.AppHash, wrongState(whole))
	}
	return r, nil
}

// replay compares each answer with the chain's before the application commits
// it, so one that has diverged keeps nothing wrong.
func (a *App) replay(ctx context.Context, store Store, r Resume, top chain.Height, whole bool) (Resume, error) {
	final, err := following(store, r.State, &r.Execution, whole)
	if err != nil {
		return Resume{}, err
	}
	for height := r.State.Height; height <= top; height++ {
		if err := ctx.Err(); err != nil {
			return Resume{}, fmt.Errorf("replaying block %d: %w", height, err)
		}
		var outcome Outcome
		if height < top {
			outcome, err = a.Finalize(final, r.State)
		} else {
			outcome, err = a.runNewest(ctx, store, final, r.State, r.Replayed > 0)
		}
		if err != nil {
			return Resume{}, err
		}
		r = Resume{r.State.Apply(&final.Block.Head), outcome.Execution, r.Replayed + 1}
		if height < top {
			if final, err = following(store, r.State, &r.Execution, whole); err != nil {
				return Resume{}, err
			}
		}
		if _, err := a.Commit(); err != nil {
			return Resume{}, err
		}
	}
	return r, nil
}

// following reads the block that a state decides, which must repeat the answer
// to the one before.
func following(store Store, s *standing.State, answer *chain.Execution, whole bool) (chain.Final, error) {
	final, err := store.Final(s.Height)
	if err != nil {
		return chain.Final{}, err
	}
	if err := answer.Matches(&final.Block.Head); err != nil {
		return chain.Final{}, fmt.Errorf("%w: %s", err, wrongAnswer(whole))
	}
	if err := s.CheckHead(&final.Block.Head); err != nil {
		return chain.Final{}, fmt.Errorf("stored block %d does not follow the one before: %w: %s", s.Height, err, fetchAgain)
	}
	return final, nil
}

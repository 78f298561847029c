package engine

import (
	"cmp"
	"runtime"

	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// callAll makes the replica's consensus calls on the application, in order.
func (e *Engine) callAll(calls []replica.Effect) error {
	for _, call := range calls {
		if err := e.ctx.Err(); err != nil {
			return err
		}
		if err := e.call(call); err != nil {
			return err
		}
		e.wake()
	}
	return nil
}

func (e *Engine) call(call replica.Effect) (err error) {
	var answer replica.Event
	switch c := call.(type) {
	case replica.Build:
		built := replica.Built{Height: c.Head.Header.Height, Round: c.Head.Header.Round}
		built.Txs, err = e.app.Build(c.State, c.Head, c.Parent, c.Txs, c.MaxTxBytes)
		answer = built
	case replica.Check:
		checked := replica.Checked{Block: c.Block.Hash()}
		if e.describable(c.Block) {
			checked.Accepted, err = e.app.Check(c.State, c.Block)
		} else {
			e.log.Warn("refusing a block with evidence that this node has pruned; rules 2 admit none", "height", c.State.Height)
		}
		answer = checked
	case replica.Extend:
		extended := replica.Extended{Height: c.Block.Header.Height, Round: c.Round}
		extended.Data, err = e.app.Extend(c.State, c.Block)
		answer = extended
	case replica.Verify:
		verified := replica.Verified{Vote: c.Vote}
		verified.Accepted, err = e.app.Verify(c.State, c.Vote)
		answer = verified
	case replica.Execute:
		return e.execute(c)
	}
	if err == nil {
		e.tell(answer)
	}
	return err
}

// execute runs a final block. Both it and the application's reply are on disk
// before the application commits, so the application is never ahead of the store.
func (e *Engine) execute(x replica.Execute) error {
	e.executing.Store(true)
	defer e.executing.Store(false)
	e.budget.Earn(x.Final)
	e.noteExpiry(x.After)
	if x.After.Last.Reseated {
		e.reseat(x.After.Members)
	}
	if err := e.store.Append(x.Final, x.After); err != nil {
		return err
	}
	// Another's application may outlive this process, or count a block as run
	// before Commit. Ours do neither, so block and reply can share a sync.
	if !e.builtIn {
		if err := e.syncChain(); err != nil {
			return err
		}
	}
	outcome, err := e.app.Finalize(x.Final, x.Before)
	if err != nil {
		return err
	}
	if outcome.Ignored != nil {
		e.log.Error("ignoring updates from the app", "height", x.Before.Height, "reason", outcome.Ignored)
	}
	if err := e.store.SetReply(x.Before.Height, outcome.Reply, &outcome.Execution); err != nil {
		return err
	}
	if err := e.answerEarly(x, outcome); err != nil {
		return err
	}
	if err := e.syncChain(); err != nil {
		return err
	}
	if e.index != nil {
		if err := e.index.Add(x.Before.Height, x.Final.Block.Txs.Hashes, outcome.Reply); err != nil {
			return err
		}
	}
	err = e.commit(x, outcome)
	if h := x.Before.Height; !e.builtIn && e.app.Committed() == h {
		err = cmp.Or(err, e.store.Committed(h))
	}
	return err
}

// answerEarly gives receipts while the certificate is synced; see replica.Execute.Promised.
// Not for another's application, which clients can ask directly before it has committed.
func (e *Engine) answerEarly(x replica.Execute, outcome app.Outcome) error {
	if !x.Promised || !e.builtIn || !e.rpc.Awaited() {
		return nil
	}
	// Only a power cut can take the block now, and not the end of this process.
	if err := e.store.Flush(); err != nil {
		return err
	}
	e.rpc.Final(rpc.Commit{Block: x.Final.Block, Reply: outcome.Reply, After: x.After})
	runtime.Gosched() // to the clients' goroutines, before this thread waits for the disk
	return nil
}

// AwaitReceipts is for a caller in this process that has had a receipt, and is to find its block in Status.
func (e *Engine) AwaitReceipts() { e.rpc.AwaitReceipts(e.ctx) }

// commit lets no CheckTx in from the application's Commit until what is pending
// has been checked again.
func (e *Engine) commit(x replica.Execute, outcome app.Outcome) error {
	if err := e.takeGate(); err != nil {
		return err
	}
	defer e.passGate()
	retain, err := e.app.Commit()
	if err != nil {
		return err
	}
	e.recorder.Block(x.Final, x.Before, e.gauges.catchingUp.Load())
	e.publish(published{block: x.Final.Block, state: x.After, execution: outcome.Execution})
	if x.After.Rules != x.Before.Rules {
		e.log.Info("the chain has adopted newer rules", "rules", x.After.Rules, "from_height", x.After.RulesFrom)
	}
	e.rpc.Committed(rpc.Commit{Block: x.Final.Block, Reply: outcome.Reply, After: x.After})
	e.reconsider()
	if p := outcome.Execution.Updates.Params; p != nil && p.BlockBytes() > x.After.Params.BlockBytes() {
		e.warnOfCapacity(p.BlockBytes())
	}
	if retain > e.store.Base() {
		e.pruneBelow(retain)
	}
	e.tell(replica.Executed{Execution: outcome.Execution, Failed: failedIn(outcome.Reply)})
	// Ours are quick enough to take it whole, on this goroutine.
	if job := e.recheck.job; job != nil && e.builtIn {
		e.recheck.job = nil
		e.wake()
		return e.screen(job)
	}
	return nil
}

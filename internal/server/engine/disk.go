package engine

import (
	"errors"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/store"
)

// keepPromises writes what the replica promises, with one sync for all that wait.
func (e *Engine) keepPromises() error {
	select {
	case <-e.links.admitted:
	case <-e.ctx.Done():
	}
	return e.saves.drain(e.ctx, func(waiting []replica.Save) error {
		defer e.wake()
		return e.save(waiting...)
	})
}

func (e *Engine) save(waiting ...replica.Save) error {
	saves := make([]store.Save, len(waiting))
	for i, s := range waiting {
		saves[i] = store.Save(s)
	}
	began := time.Now()
	kept, err := e.store.Save(saves...)
	e.recorder.VoteSynced(began)
	if err != nil {
		return err
	}
	for _, k := range kept {
		e.tell(replica.Saved{Kept: k})
	}
	return nil
}

// serveAll answers peers that are catching up, unless they have not taken the last answer.
func (e *Engine) serveAll(requests []replica.Serve) error {
	for _, r := range requests {
		key, ok := e.directory.Load().key(r.To)
		if !ok || !e.budget.Account(key).MayServe(r.From) {
			continue
		}
		if r.CertificateOnly {
			began := time.Now()
			// The request for blocks that follows says what is wrong with a height.
			if meta, err := e.store.Meta(r.From); err == nil {
				e.send(&message.Certified{Certificate: meta.Certificate}, r.To)
			}
			e.budget.Account(key).Served(r.From, 0, began)
			continue
		}
		if e.net.Queued(key, p2p.Bulk) > 2*message.FinalsBytes {
			e.clogged.Store(key, nil)
			continue
		}
		e.clogged.Delete(key)
		began := time.Now()
		blocks, err := e.store.Finals(r.From, message.MaxFinals, message.FinalsBytes)
		switch {
		case err == nil:
			e.send(&message.Finals{Blocks: blocks}, r.To)
		case errors.Is(err, store.ErrPruned):
			e.snapshots.SayPruned(key)
		case !errors.Is(err, store.ErrNotStored):
			// Damage to old blocks need not stop this node from deciding new ones.
			e.log.Error("cannot serve stored blocks", "from", r.From, "reason", err)
		}
		e.budget.Account(key).Served(r.From, len(blocks), began)
	}
	return nil
}

// pruneBelow asks for pruning off the path of a block. Only the newest request matters.
func (e *Engine) pruneBelow(retain chain.Height) {
	e.prunes.edit(func(waiting []chain.Height) []chain.Height { return append(waiting[:0], retain) })
}

func (e *Engine) prune(heights []chain.Height) error {
	if err := e.store.Prune(heights[0]); err != nil || e.index == nil {
		return err
	}
	return e.index.Prune(e.ctx)
}

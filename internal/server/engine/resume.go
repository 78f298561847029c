package engine

import (
	"context"

	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/replica"
)

// resume brings the application up to the stored chain, and gathers all that
// the replica starts from.
func (e *Engine) resume(ctx context.Context) (replica.Resume, error) {
	at, err := e.app.Handshake(ctx, e.home.Chain, e.store)
	if err != nil {
		return replica.Resume{}, err
	}
	if err := e.entrust(e.store.Latest()); err != nil {
		return replica.Resume{}, err
	}
	if at.Replayed > 0 {
		e.log.Info("replayed blocks that the app lacked", "blocks", at.Replayed)
	}
	e.noteExpiry(at.State)
	signed := e.store.Signed()
	if signed.Damage != nil {
		e.log.Warn("a block that this node voted for must be fetched again", "reason", signed.Damage)
	}
	if h := signed.Promise.Height; h > at.State.Height {
		e.log.Info("this node casts no vote until the chain reaches the height in signed/", "height", h)
	}
	from := replica.Resume{State: at.State, Execution: at.Execution, Blocks: signed.Blocks}
	// It was read from the disk, which the store synced as it opened.
	if from.Kept, err = core.Keep(signed.Promise, func() error { return nil }); err != nil {
		return replica.Resume{}, err
	}
	size := e.home.Config.Mempool.ReplayWindow
	if at.State.First() {
		from.Window = mempool.NewWindow(size, 0)
		return from, nil
	}

	last := at.State.Height - 1
	meta, err := e.store.Meta(last)
	if err != nil {
		return replica.Resume{}, err
	}
	window, err := e.store.Window(last, size)
	if err != nil {
		return replica.Resume{}, err
	}
	from.Certificate, from.Window = meta.Certificate, e.judge(window, size)
	from.Window.Add(last, nil)
	return from, nil
}

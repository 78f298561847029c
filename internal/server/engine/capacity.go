package engine

import (
	"context"

	"github.com/renown-bft/renown/internal/consensus/replica"
)

// measureApp finds how large a block the application can receive.
func (e *Engine) measureApp(ctx context.Context, from *replica.Resume) error {
	params := from.State.ParamsWith(from.Execution.Updates)
	if err := e.app.Measure(ctx, params.BlockBytes()); err != nil {
		return err
	}
	e.warnOfCapacity(params.BlockBytes())
	return nil
}

// warnOfCapacity is given each new limit on a block. The member proposes and
// votes for none that its application cannot receive, but the others may decide one.
func (e *Engine) warnOfCapacity(blockBytes int64) {
	if capacity := e.app.Capacity(); capacity < blockBytes {
		e.log.Warn("the chain allows larger blocks than the app's gRPC server is known to take, and this node would stop at one; "+
			"serve the app over tcp:// or unix://, let its server take larger messages and restart, or lower the chain's block.max_bytes",
			"block_max_bytes", blockBytes, "block_max_bytes_that_fits", capacity, "message_bytes_needed", e.app.MessageBytes(blockBytes))
	}
}

package kvstore

import (
	"bytes"
	"context"
	"fmt"
	"math"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/apps/kvstore/table"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Staging takes far more memory than a tiny pair does, so a chunk is written in
// parts of this many.
const restoreBatch = 8192

// A restore writes chunks into the table at height 0. The table gets its height
// only once its root is the trusted app hash.
type restore struct {
	height       chain.Height
	appHash      chain.Hash
	hashes       []byte
	next, chunks uint32
}

// OfferSnapshot starts a restore, in place of any that is under way. An app that
// has committed a block never gives up its state.
func (a *App) OfferSnapshot(_ context.Context, req *abci.RequestOfferSnapshot) (*abci.ResponseOfferSnapshot, error) {
	s := req.Snapshot
	sum := chain.Sum(s.GetMetadata())
	switch {
	case a.table.Height() > 0:
		return &abci.ResponseOfferSnapshot{Result: abci.ResponseOfferSnapshot_ABORT}, nil
	case s != nil && s.Format != snapshotFormat:
		return &abci.ResponseOfferSnapshot{Result: abci.ResponseOfferSnapshot_REJECT_FORMAT}, nil
	case s == nil, s.Height == 0, s.Height > math.MaxInt64, s.Chunks == 0, len(req.AppHash) != hashSize,
		uint64(len(s.Metadata)) != uint64(s.Chunks)*uint64(hashSize), !bytes.Equal(s.Hash, sum[:]):
		return &abci.ResponseOfferSnapshot{Result: abci.ResponseOfferSnapshot_REJECT}, nil
	}
	if err := a.reset(); err != nil {
		return nil, fmt.Errorf("kvstore: clear an unfinished restore: %w", err)
	}
	a.restore = &restore{height: chain.Height(s.Height), appHash: chain.Hash(req.AppHash), hashes: bytes.Clone(s.Metadata), chunks: s.Chunks}
	return &abci.ResponseOfferSnapshot{Result: abci.ResponseOfferSnapshot_ACCEPT}, nil
}

// ApplySnapshotChunk takes the chunks in order.
func (a *App) ApplySnapshotChunk(_ context.Context, req *abci.RequestApplySnapshotChunk) (*abci.ResponseApplySnapshotChunk, error) {
	res := new(abci.ResponseApplySnapshotChunk)
	switch r := a.restore; {
	case r == nil:
		res.Result = abci.ResponseApplySnapshotChunk_ABORT
	case req.Index < r.next:
		res.Result = abci.ResponseApplySnapshotChunk_ACCEPT
	case req.Index > r.next:
		res.Result = abci.ResponseApplySnapshotChunk_RETRY_SNAPSHOT
	case !isChunk(r.hashes, req.Index, req.Chunk):
		res.Result, res.RefetchChunks = abci.ResponseApplySnapshotChunk_RETRY, []uint32{req.Index}
		if req.Sender != "" {
			res.RejectSenders = []string{req.Sender}
		}
	default:
		res.Result = abci.ResponseApplySnapshotChunk_ACCEPT
		sound, err := a.restoreChunk(req.Chunk)
		if err == nil && !sound {
			// The chunk is the one listed, so the list itself is false.
			res.Result, err = abci.ResponseApplySnapshotChunk_REJECT_SNAPSHOT, a.reset()
		}
		if err != nil {
			return nil, fmt.Errorf("kvstore: restore chunk %d of the snapshot at height %d: %w", req.Index, r.height, err)
		}
	}
	return res, nil
}

// restoreChunk reports whether the snapshot can still be the trusted state.
func (a *App) restoreChunk(chunk []byte) (sound bool, err error) {
	var pairs []table.Pair
	for len(chunk) > 0 {
		p, rest, ok := table.CutPair(chunk)
		if !ok {
			return false, nil
		}
		if pairs, chunk = append(pairs, p), rest; len(pairs) == restoreBatch || len(chunk) == 0 {
			if err := a.store(pairs, 0, false); err != nil {
				return false, err
			}
			pairs = pairs[:0]
		}
	}
	r := a.restore
	if r.next++; r.next < r.chunks {
		return true, nil
	}
	if a.table.Root() != r.appHash {
		return false, nil
	}
	if err := a.loadMembership(); err != nil {
		return false, err
	}
	// The node has no blocks from which to rebuild this state.
	if err := a.store(nil, r.height, true); err != nil {
		return false, err
	}
	a.restore, a.synced = nil, r.height
	return true, nil
}

func (a *App) store(pairs []table.Pair, height chain.Height, sync bool) error {
	update, err := a.table.Stage(pairs)
	if err != nil {
		return err
	}
	return a.table.Commit(update, height, sync)
}

package sim

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// A snapshot of the app has a chunk for each key, within these limits. Its
// metadata is the chunks' hashes, so a false list shows only at the last chunk.
const (
	leastChunks    = 3
	mostChunks     = 256
	snapshotFormat = 1
)

// chunks deals out the app's pairs, in the order of their keys.
func (a *app) chunks() [][]byte {
	chunks := make([][]byte, min(max(len(a.values), leastChunks), mostChunks))
	for i := range chunks {
		chunks[i] = fmt.Appendf(nil, "%d\n", i)
	}
	for i, key := range slices.Sorted(maps.Keys(a.values)) {
		chunks[i%len(chunks)] = fmt.Appendf(chunks[i%len(chunks)], "%q %q\n", key, a.values[key])
	}
	return chunks
}

func (a *app) load(chunk []byte) {
	for line := range bytes.Lines(chunk) {
		var key, value string
		if _, err := fmt.Sscanf(string(line), "%q %q", &key, &value); err == nil {
			a.values[key] = value
		}
	}
}

func snapshotOf(h chain.Height, chunks [][]byte) *abci.Snapshot {
	x := &abci.Snapshot{Height: uint64(h), Format: snapshotFormat, Chunks: uint32(len(chunks))}
	for _, chunk := range chunks {
		sum := chain.Sum(chunk)
		x.Metadata = append(x.Metadata, sum[:]...)
	}
	sum := chain.Sum(x.Metadata)
	x.Hash = sum[:]
	return x
}

func inventSnapshot(h chain.Height, chunks uint32) (*abci.Snapshot, []byte) {
	chunk := fmt.Appendf(nil, "%q %q\n", "k0", "invented")
	return snapshotOf(h, slices.Repeat([][]byte{chunk}, int(chunks))), chunk
}

// restoring is the app of a node that joins. It answers as kvstore does.
type restoring struct {
	app
	// roots stands in for a Merkle tree: it has the one snapshot hash that fits each app hash.
	roots   map[chain.Hash]chain.Hash
	offered *abci.RequestOfferSnapshot
	next    uint32
	height  chain.Height
}

func (r *restoring) Info(context.Context) (*abci.ResponseInfo, error) {
	return &abci.ResponseInfo{LastBlockHeight: int64(r.height), LastBlockAppHash: r.hash[:]}, nil
}

func (r *restoring) OfferSnapshot(_ context.Context, req *abci.RequestOfferSnapshot) (*abci.ResponseOfferSnapshot, error) {
	x, result := req.Snapshot, abci.ResponseOfferSnapshot_ACCEPT
	switch sum := chain.Sum(x.Metadata); {
	case x.Format != snapshotFormat:
		result = abci.ResponseOfferSnapshot_REJECT_FORMAT
	case len(x.Metadata) != int(x.Chunks)*len(sum) || !bytes.Equal(x.Hash, sum[:]):
		result = abci.ResponseOfferSnapshot_REJECT
	default:
		r.offered, r.next, r.values = req, 0, map[string]string{}
	}
	return &abci.ResponseOfferSnapshot{Result: result}, nil
}

func (r *restoring) ApplySnapshotChunk(_ context.Context, req *abci.RequestApplySnapshotChunk) (*abci.ResponseApplySnapshotChunk, error) {
	x, sum := r.offered.Snapshot, chain.Sum(req.Chunk)
	switch {
	case req.Index != r.next:
		return &abci.ResponseApplySnapshotChunk{Result: abci.ResponseApplySnapshotChunk_ABORT}, nil
	case !bytes.HasPrefix(x.Metadata[int(req.Index)*len(sum):], sum[:]):
		return &abci.ResponseApplySnapshotChunk{
			Result: abci.ResponseApplySnapshotChunk_RETRY, RefetchChunks: []uint32{req.Index}, RejectSenders: []string{req.Sender},
		}, nil
	}
	r.load(req.Chunk)
	if r.next++; r.next == x.Chunks {
		hash := chain.Hash(r.offered.AppHash)
		if r.roots[hash] != chain.Hash(x.Hash) {
			return &abci.ResponseApplySnapshotChunk{Result: abci.ResponseApplySnapshotChunk_REJECT_SNAPSHOT}, nil
		}
		r.hash, r.height = hash, chain.Height(x.Height)
	}
	return &abci.ResponseApplySnapshotChunk{Result: abci.ResponseApplySnapshotChunk_ACCEPT}, nil
}

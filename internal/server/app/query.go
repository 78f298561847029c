package app

import (
	"context"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/version"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Query reads the application's state on a client's behalf; see Clients.
func (a *App) Query(ctx context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return query.ask(ctx, a, req)
}

// In the calls below the context bounds only the wait for a turn.

// Info asks where the application stands.
func (a *App) Info(ctx context.Context) (*abci.ResponseInfo, error) {
	return info.call(ctx, a, a.height(), infoRequest())
}

// infoRequest announces the versions of the CometBFT whose ABCI this is, which
// some applications check.
func infoRequest() *abci.RequestInfo {
	return &abci.RequestInfo{
		Version: version.TMCoreSemVer, BlockVersion: version.BlockProtocol,
		P2PVersion: version.P2PProtocol, AbciVersion: version.ABCIVersion,
	}
}

// ListSnapshots names the snapshots that the application can serve.
func (a *App) ListSnapshots(ctx context.Context) (*abci.ResponseListSnapshots, error) {
	return listSnapshots.call(ctx, a, a.height(), &abci.RequestListSnapshots{})
}

// LoadSnapshotChunk reads one chunk of a snapshot.
func (a *App) LoadSnapshotChunk(ctx context.Context, req *abci.RequestLoadSnapshotChunk) (*abci.ResponseLoadSnapshotChunk, error) {
	return loadChunk.call(ctx, a, chain.Height(req.Height), req)
}

// OfferSnapshot asks whether the application will restore from a snapshot.
func (a *App) OfferSnapshot(ctx context.Context, req *abci.RequestOfferSnapshot) (*abci.ResponseOfferSnapshot, error) {
	return offerSnapshot.call(ctx, a, chain.Height(req.GetSnapshot().GetHeight()), req)
}

// ApplySnapshotChunk gives the application one chunk of the snapshot that it accepted.
func (a *App) ApplySnapshotChunk(ctx context.Context, req *abci.RequestApplySnapshotChunk) (*abci.ResponseApplySnapshotChunk, error) {
	return applyChunk.call(ctx, a, a.height(), req)
}

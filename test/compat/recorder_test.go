//go:build heavy

package compat

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	e2e "github.com/cometbft/cometbft/test/e2e/app"
	"github.com/stretchr/testify/require"
)

// appSpec says how to run the application of CometBFT's end-to-end suite.
type appSpec struct {
	Config e2e.Config
	Listen string
	// Log is the file of this run's calls.
	Log string
	// Faulty makes it obey the transactions that faults_test.go sends.
	Faulty bool
}

// serveApp is the main function of an application's process.
func serveApp(specJSON string) error {
	var spec appSpec
	if err := json.Unmarshal([]byte(specJSON), &spec); err != nil {
		return err
	}
	log, err := os.Create(spec.Log)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(spec.Config.Dir, 0o700); err != nil {
		return err
	}
	var app abci.Application
	if app, err = e2e.NewApplication(&spec.Config); err != nil {
		return err
	}
	if spec.Faulty {
		app = &faulty{Application: app}
	}
	if err := server.NewSocketServer(spec.Listen, recorder{app, json.NewEncoder(log)}).Start(); err != nil {
		return err
	}
	select {}
}

func (m *member) appData() string { return filepath.Join(m.dir, "app") }

func (m *member) logs() []string {
	logs, err := filepath.Glob(filepath.Join(m.dir, "calls-*"))
	require.NoError(m.t, err)
	return logs
}

// startWith starts the member's application, and then its node.
func (m *member) startWith(spec appSpec) {
	spec.Config.Dir, spec.Listen = m.appData(), "tcp://"+m.appPort
	spec.Log = filepath.Join(m.dir, fmt.Sprintf("calls-%03d", len(m.logs())))
	text, err := json.Marshal(spec)
	require.NoError(m.t, err)
	m.app = apps.Start(m.t, string(text))
	m.Start("--app", spec.Listen)
}

// runs gives the calls that the member's application got, for each of its starts.
// Each has passed the grammar.
func (m *member) runs() (runs [][]call) {
	for _, path := range m.logs() {
		file, err := os.Open(path)
		require.NoError(m.t, err)
		var run []call
		for lines := json.NewDecoder(file); ; {
			var c call
			err := lines.Decode(&c)
			if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
				break
			}
			require.NoError(m.t, err)
			run = append(run, c)
		}
		require.NoError(m.t, file.Close())
		require.NoError(m.t, checkGrammar(run), "%s: %v", path, run)
		runs = append(runs, run)
	}
	return runs
}

// recorder writes down the calls of the grammar, each with one write, so that a
// kill loses none. CometBFT's server makes one call at a time.
type recorder struct {
	abci.Application
	log *json.Encoder
}

func (r recorder) note(name string, height int64, block []byte) {
	if err := r.log.Encode(call{name, height, fmt.Sprintf("%X", block)}); err != nil {
		panic(err)
	}
}

func (r recorder) Info(ctx context.Context, req *abci.RequestInfo) (*abci.ResponseInfo, error) {
	reply, err := r.Application.Info(ctx, req)
	r.note("Info", reply.GetLastBlockHeight(), nil)
	return reply, err
}

func (r recorder) InitChain(ctx context.Context, req *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	r.note("InitChain", req.InitialHeight, nil)
	return r.Application.InitChain(ctx, req)
}

func (r recorder) PrepareProposal(ctx context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	r.note("PrepareProposal", req.Height, nil)
	return r.Application.PrepareProposal(ctx, req)
}

func (r recorder) ProcessProposal(ctx context.Context, req *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	r.note("ProcessProposal", req.Height, req.Hash)
	return r.Application.ProcessProposal(ctx, req)
}

func (r recorder) ExtendVote(ctx context.Context, req *abci.RequestExtendVote) (*abci.ResponseExtendVote, error) {
	r.note("ExtendVote", req.Height, req.Hash)
	return r.Application.ExtendVote(ctx, req)
}

func (r recorder) VerifyVoteExtension(ctx context.Context, req *abci.RequestVerifyVoteExtension) (*abci.ResponseVerifyVoteExtension, error) {
	r.note("VerifyVoteExtension", req.Height, req.Hash)
	return r.Application.VerifyVoteExtension(ctx, req)
}

func (r recorder) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	r.note("FinalizeBlock", req.Height, req.Hash)
	return r.Application.FinalizeBlock(ctx, req)
}

func (r recorder) Commit(ctx context.Context, req *abci.RequestCommit) (*abci.ResponseCommit, error) {
	r.note("Commit", 0, nil)
	return r.Application.Commit(ctx, req)
}

func (r recorder) OfferSnapshot(ctx context.Context, req *abci.RequestOfferSnapshot) (*abci.ResponseOfferSnapshot, error) {
	r.note("OfferSnapshot", 0, nil)
	return r.Application.OfferSnapshot(ctx, req)
}

func (r recorder) ApplySnapshotChunk(ctx context.Context, req *abci.RequestApplySnapshotChunk) (*abci.ResponseApplySnapshotChunk, error) {
	r.note("ApplySnapshotChunk", 0, nil)
	return r.Application.ApplySnapshotChunk(ctx, req)
}

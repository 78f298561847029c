package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// ledger applies a second FinalizeBlock on top of the first, as the Cosmos SDK
// does, and can be rolled back. Every block changes its hash.
type ledger struct {
	abci.BaseApplication
	// A version other than 0 runs the transaction "split" in a way of its own.
	version int
	// before sees each FinalizeBlock once it has run, and each Commit before it does.
	// It can block, or have the call do nothing more.
	before func(call string, height int64) (proceed bool)

	mu      sync.Mutex
	hashes  [][]byte // after each committed height
	working []byte
	ran     []int64
}

func (l *ledger) top() (height int64, hash []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.hashes) == 0 {
		return 0, nil
	}
	return int64(len(l.hashes)), l.hashes[len(l.hashes)-1]
}

func (l *ledger) height() chain.Height {
	height, _ := l.top()
	return chain.Height(height)
}

func (l *ledger) blocksRun() []int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.ran)
}

// restarted is a new run of version 0, less the newest heights.
func (l *ledger) restarted(rollBack int) *ledger {
	l.mu.Lock()
	defer l.mu.Unlock()
	return &ledger{hashes: slices.Clone(l.hashes[:len(l.hashes)-rollBack])}
}

func (l *ledger) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	height, hash := l.top()
	return &abci.ResponseInfo{LastBlockHeight: height, LastBlockAppHash: hash}, nil
}

func (l *ledger) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	_, state := l.top()
	l.mu.Lock()
	state = slices.Concat(state, l.working)
	reply := new(abci.ResponseFinalizeBlock)
	for _, tx := range req.Txs {
		var events []abci.Event
		if state = append(state, tx...); string(tx) == "split" {
			state = append(state, byte(l.version))
			events = []abci.Event{{Type: "split", Attributes: []abci.EventAttribute{{Key: "version", Value: fmt.Sprint("v", l.version), Index: true}}}}
		}
		reply.TxResults = append(reply.TxResults, &abci.ExecTxResult{Events: events})
	}
	sum := chain.Sum(state)
	l.working, reply.AppHash, l.ran = sum[:], sum[:], append(l.ran, req.Height)
	l.mu.Unlock()
	if l.before != nil {
		l.before("FinalizeBlock", req.Height)
	}
	return reply, nil
}

func (l *ledger) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	if height, _ := l.top(); l.before == nil || l.before("Commit", height+1) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.hashes, l.working = append(l.hashes, l.working), nil
	}
	return new(abci.ResponseCommit), nil
}

// holdAt makes the ledger wait in one call, which then commits nothing.
func (l *ledger) holdAt(call string, height int64) (held func() bool, release func()) {
	var reached atomic.Bool
	released := make(chan struct{})
	l.before = func(c string, h int64) bool {
		if c != call || h != height || reached.Swap(true) {
			return true
		}
		<-released
		return false
	}
	return reached.Load, sync.OnceFunc(func() { close(released) })
}

// socket is a Unix socket at which one ledger after another listens.
type socket struct {
	t    *testing.T
	path string
	stop func()
}

func newSocket(t *testing.T) *socket {
	// A socket's path must be short.
	dir, err := os.MkdirTemp("", "abci")
	require.NoError(t, err)
	s := &socket{t, filepath.Join(dir, "s"), func() {}}
	t.Cleanup(func() {
		s.stop()
		require.NoError(t, os.RemoveAll(dir))
	})
	return s
}

func (s *socket) address() string { return "unix://" + s.path }

func (s *socket) serve(l *ledger) *ledger {
	s.stop()
	listening := server.NewSocketServer(s.address(), l)
	require.NoError(s.t, listening.Start())
	s.stop = func() { require.NoError(s.t, listening.Stop()) }
	return l
}

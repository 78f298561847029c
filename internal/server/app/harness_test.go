package app_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/pbft"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/app"
)

func TestMain(m *testing.M) {
	// CometBFT's socket server leaves a goroutine behind for each connection.
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/cometbft/cometbft/abci/server.(*SocketServer).handleResponses"),
		goleak.IgnoreAnyFunction("github.com/cometbft/cometbft/abci/server.(*SocketServer).handleRequests"))
}

// mock hashes every transaction into its state. Its hook sees each request with
// the reply, which it may change, and can fail, panic or block.
type mock struct {
	abci.BaseApplication
	hook func(req, reply any) error

	mu              sync.Mutex
	requests        []any // but for Info, which the App also asks by itself
	height, pending int64
	hash, next      []byte
}

func answer[T any](m *mock, req any, reply func() *T) (*T, error) {
	m.mu.Lock()
	if _, isInfo := req.(*abci.RequestInfo); !isInfo {
		m.requests = append(m.requests, req)
	}
	r := reply()
	m.mu.Unlock()
	if m.hook != nil {
		return r, m.hook(req, r)
	}
	return r, nil
}

func requests[T any](m *mock) (list []*T) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, req := range m.requests {
		if req, ok := req.(*T); ok {
			list = append(list, req)
		}
	}
	return list
}

func last[T any](m *mock) *T {
	list := requests[T](m)
	return list[len(list)-1]
}

// on makes a hook for one kind of reply.
func on[T any](change func(*T)) func(req, reply any) error {
	return func(_, reply any) error {
		if reply, ok := reply.(*T); ok {
			change(reply)
		}
		return nil
	}
}

func (m *mock) Info(_ context.Context, req *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return answer(m, req, func() *abci.ResponseInfo {
		return &abci.ResponseInfo{LastBlockHeight: m.height, LastBlockAppHash: m.hash}
	})
}

func (m *mock) InitChain(_ context.Context, req *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	return answer(m, req, func() *abci.ResponseInitChain { return &abci.ResponseInitChain{} })
}

func (m *mock) Query(_ context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return answer(m, req, func() *abci.ResponseQuery { return &abci.ResponseQuery{Value: req.Data} })
}

func (m *mock) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return answer(m, req, func() *abci.ResponseCheckTx { return &abci.ResponseCheckTx{Data: req.Tx, Code: uint32(req.Type)} })
}

func (m *mock) PrepareProposal(_ context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	return answer(m, req, func() *abci.ResponsePrepareProposal { return &abci.ResponsePrepareProposal{Txs: req.Txs} })
}

func (m *mock) ProcessProposal(_ context.Context, req *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	return answer(m, req, func() *abci.ResponseProcessProposal {
		return &abci.ResponseProcessProposal{Status: abci.ResponseProcessProposal_ACCEPT}
	})
}

func (m *mock) ExtendVote(_ context.Context, req *abci.RequestExtendVote) (*abci.ResponseExtendVote, error) {
	return answer(m, req, func() *abci.ResponseExtendVote { return &abci.ResponseExtendVote{VoteExtension: []byte("good")} })
}

func (m *mock) VerifyVoteExtension(_ context.Context, req *abci.RequestVerifyVoteExtension) (*abci.ResponseVerifyVoteExtension, error) {
	return answer(m, req, func() *abci.ResponseVerifyVoteExtension {
		if string(req.VoteExtension) != "good" {
			return &abci.ResponseVerifyVoteExtension{Status: abci.ResponseVerifyVoteExtension_REJECT}
		}
		return &abci.ResponseVerifyVoteExtension{Status: abci.ResponseVerifyVoteExtension_ACCEPT}
	})
}

func (m *mock) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	return answer(m, req, func() *abci.ResponseFinalizeBlock {
		sum := chain.Sum(slices.Concat(m.hash, slices.Concat(req.Txs...)))
		m.pending, m.next = req.Height, sum[:]
		reply := &abci.ResponseFinalizeBlock{AppHash: m.next}
		for _, tx := range req.Txs {
			reply.TxResults = append(reply.TxResults, &abci.ExecTxResult{Data: tx})
		}
		return reply
	})
}

func (m *mock) Commit(_ context.Context, req *abci.RequestCommit) (*abci.ResponseCommit, error) {
	return answer(m, req, func() *abci.ResponseCommit {
		m.height, m.hash = m.pending, m.next
		return &abci.ResponseCommit{RetainHeight: m.height}
	})
}

func (m *mock) LoadSnapshotChunk(_ context.Context, req *abci.RequestLoadSnapshotChunk) (*abci.ResponseLoadSnapshotChunk, error) {
	return answer(m, req, func() *abci.ResponseLoadSnapshotChunk {
		return &abci.ResponseLoadSnapshotChunk{Chunk: make([]byte, req.Chunk)}
	})
}

func local(t testing.TB, application abci.Application, config app.Config) *app.App {
	a := app.Local(application, config)
	t.Cleanup(a.Close)
	return a
}

// socketPath is short, as a Unix socket's must be.
func socketPath(t testing.TB) string {
	dir, err := os.MkdirTemp("", "abci")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "s")
}

// serve runs CometBFT's own server, and returns its address and how to stop it.
func serve(t testing.TB, scheme string, application abci.Application) (string, func()) {
	network, address := "tcp", "127.0.0.1:0"
	if scheme == "unix" {
		network, address = "unix", socketPath(t)
	}
	listener, err := net.Listen(network, address)
	require.NoError(t, err)
	s := server.NewSocketServerWithListener(listener, application)
	if scheme == "grpc" {
		s = server.NewGRPCServerWithListener(listener, application)
	}
	require.NoError(t, s.Start())
	stop := func() { _ = s.Stop() }
	t.Cleanup(stop)
	return scheme + "://" + listener.Addr().String(), stop
}

func dial(t testing.TB, address string, config app.Config) *app.App {
	a, err := app.Dial(t.Context(), address, config)
	require.NoError(t, err)
	t.Cleanup(a.Close)
	return a
}

var remote = []string{"tcp", "unix", "grpc"}

func connect(t testing.TB, scheme string, application abci.Application) *app.App {
	if scheme == "local" {
		return local(t, application, app.Config{})
	}
	address, _ := serve(t, scheme, application)
	return dial(t, address, app.Config{})
}

func everyWay(t *testing.T, test func(t *testing.T, scheme string)) {
	for _, scheme := range append([]string{"local"}, remote...) {
		t.Run(scheme, func(t *testing.T) { test(t, scheme) })
	}
}

func keyOf(i int) chain.PubKey {
	seed := [32]byte{byte(i)}
	return chain.PubKey(ed25519.NewKeyFromSeed(seed[:])[32:])
}

func updateOf(i int, power int64) abci.ValidatorUpdate {
	key := keyOf(i)
	return abci.Ed25519ValidatorUpdate(key[:], power)
}

func chainOf(t testing.TB, first chain.Height, powers ...chain.Power) *standing.Chain {
	g := &chain.Genesis{
		ChainID: "test", Time: 1e18, InitialHeight: first, Protocol: "pbft", Rules: 1,
		Timing: chain.DefaultTiming(), Params: chain.DefaultParams(), AppHash: []byte("genesis"), AppState: []byte(`{}`),
	}
	for i, power := range powers {
		g.Founders = append(g.Founders, chain.Founder{Member: chain.Member{Key: keyOf(i), Power: power}})
	}
	c, err := standing.NewChain(g, pbft.Definition())
	require.NoError(t, err)
	return c
}

// disk is an app.Store in memory.
type disk struct {
	base, top  chain.Height
	finals     map[chain.Height]chain.Final
	states     map[chain.Height]*standing.State
	executions map[chain.Height]*chain.Execution
}

func newDisk() *disk {
	return &disk{finals: map[chain.Height]chain.Final{}, states: map[chain.Height]*standing.State{}, executions: map[chain.Height]*chain.Execution{}}
}

func find[T any](d *disk, in map[chain.Height]T, h chain.Height) (T, error) {
	v, ok := in[h]
	if !ok || h < d.base {
		return v, fmt.Errorf("height %d is not stored", h)
	}
	return v, nil
}

func (d *disk) Base() chain.Height                                 { return d.base }
func (d *disk) Latest() chain.Height                               { return d.top }
func (d *disk) Sync() error                                        { return nil }
func (d *disk) Final(h chain.Height) (chain.Final, error)          { return find(d, d.finals, h) }
func (d *disk) State(h chain.Height) (*standing.State, error)      { return find(d, d.states, h) }
func (d *disk) Execution(h chain.Height) (*chain.Execution, error) { return d.executions[h], nil }

func (d *disk) Moment(h chain.Height) (chain.Time, chain.Roster, error) {
	s, err := d.State(h)
	if err != nil {
		return 0, nil, err
	}
	return d.finals[h].Block.Header.Time, s.Members, nil
}

func (d *disk) Executed() chain.Height {
	if d.executions[d.top] == nil {
		return d.top - 1
	}
	return d.top
}

func (d *disk) Begin(first *standing.State, _ *chain.Execution, _ *abci.ResponseInitChain) error {
	d.base, d.top = first.Height, first.Height-1
	return nil
}

func (d *disk) SetReply(h chain.Height, _ *abci.ResponseFinalizeBlock, e *chain.Execution) error {
	d.executions[h] = e
	return nil
}

// node makes blocks as a replica would, without signatures.
type node struct {
	t    testing.TB
	app  *app.App
	disk *disk
	app.Resume
	// signers make the certificates; nil for all voters.
	signers []chain.MemberID
}

func startNode(t testing.TB, a *app.App, c *standing.Chain, d *disk) *node {
	r, err := a.Handshake(t.Context(), c, d)
	require.NoError(t, err)
	return &node{t: t, app: a, disk: d, Resume: r}
}

func simpleNode(t testing.TB, scheme string, m abci.Application) *node {
	return startNode(t, connect(t, scheme, m), chainOf(t, 1, 10, 10, 10, 10), newDisk())
}

func txsOf(txs ...string) chain.Txs {
	data := make([][]byte, len(txs))
	for i, tx := range txs {
		data[i] = []byte(tx)
	}
	return chain.NewTxs(data)
}

func (n *node) block(txs ...string) *chain.Block {
	s, e := n.State, n.Execution
	b := &chain.Block{Txs: txsOf(txs...)}
	b.Records = chain.Records{Parent: n.disk.finals[s.Height-1].Certificate, Updates: e.Updates}
	b.Header = chain.Header{
		Height: s.Height, Time: s.Time.Add(time.Second), Leader: s.LineupWith(e.Updates).Leader(0), Parent: s.Parent,
		TxRoot: b.Txs.Root(), TxCount: len(txs), StateHash: s.Hash(), AppHash: e.AppHash, ResultsHash: e.ResultsHash,
	}
	return b
}

func (n *node) run(b *chain.Block) app.Outcome {
	h := b.Header.Height
	b.Header.RecordsRoot = b.Records.Root()
	final := chain.Final{Block: b, Certificate: &chain.Certificate{Kind: chain.Commit, Height: h, Round: 2, Block: b.Hash()}}
	for _, id := range n.State.Members.Voters().IDs() {
		if n.signers == nil || slices.Contains(n.signers, id) {
			final.Certificate.Endorsements = append(final.Certificate.Endorsements, chain.Endorsement{Signer: id})
		}
	}
	outcome, err := n.app.Finalize(final, n.State)
	require.NoError(n.t, err)
	retain, err := n.app.Commit()
	require.NoError(n.t, err)
	require.Equal(n.t, h, retain)

	d, after := n.disk, n.State.Apply(&b.Head)
	d.finals[h], d.executions[h], d.states[h], d.states[h+1], d.top = final, &outcome.Execution, n.State, after, h
	n.State, n.Execution = after, outcome.Execution
	return outcome
}

func (n *node) grow(blocks int) {
	for range blocks {
		n.run(n.block(fmt.Sprint("tx", n.State.Height)))
	}
}

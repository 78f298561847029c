package app_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/store"
)

func TestInitChainGetsTheGenesis(t *testing.T) {
	m, c := &mock{}, chainOf(t, 7, 1, 3, 3, 2)
	n := startNode(t, local(t, m, app.Config{}), c, newDisk())
	require.Equal(t, &abci.RequestInitChain{
		Time: c.Genesis.Time.Std(), ChainId: "test", InitialHeight: 7, AppStateBytes: []byte("{}"),
		ConsensusParams: app.ParamsToProto(&c.Genesis.Params), Validators: cmt.TM2PB.ValidatorUpdates(cometSet(c.Genesis.Roster())),
	}, last[abci.RequestInitChain](m))
	require.Equal(t, chain.Execution{AppHash: []byte("genesis"), ResultsHash: chain.Hash(cmt.NewResults(nil).Hash())}, n.Execution)
	require.EqualValues(t, 7, n.State.Height)
}

func TestInitChainOverridesTheGenesis(t *testing.T) {
	m := &mock{hook: on(func(r *abci.ResponseInitChain) {
		r.AppHash, r.Validators = []byte("own"), []abci.ValidatorUpdate{updateOf(8, 4)}
		r.ConsensusParams = &cmtproto.ConsensusParams{Abci: &cmtproto.ABCIParams{VoteExtensionsEnableHeight: 1}}
	})}
	n := simpleNode(t, "local", m)
	require.Equal(t, "own", string(n.Execution.AppHash))
	require.True(t, n.State.Params.Extended(1))
	require.Equal(t, chain.DefaultParams().MaxBytes, n.State.Params.MaxBytes)
	n.run(n.block())
	require.Equal(t, cometSet(chain.Roster{{Key: keyOf(8), Power: 4}}).Hash(), last[abci.RequestFinalizeBlock](m).NextValidatorsHash)
}

// history has the blocks from first to first+3.
func history(t *testing.T, first chain.Height) (*node, *mock) {
	m := growing()
	n := startNode(t, local(t, m, app.Config{}), chainOf(t, first, 10, 10, 10, 10), newDisk())
	n.grow(4)
	return n, m
}

// appAt is an application that has committed a height of n's chain.
func appAt(n *node, h chain.Height) *mock {
	m := growing()
	if h > 0 {
		m.height, m.hash = int64(h), n.disk.executions[h].AppHash
	}
	return m
}

func TestHandshakeReplaysExactlyWhatTheAppLacks(t *testing.T) {
	for _, first := range []chain.Height{1, 100} {
		for has := range 5 {
			t.Run(fmt.Sprint("first ", first, " has ", has), func(t *testing.T) {
				n, original := history(t, first)
				m := appAt(n, 0)
				if has > 0 {
					m = appAt(n, first+chain.Height(has)-1)
				}
				if has < 4 {
					delete(n.disk.executions, n.disk.top) // the node died before it stored the reply
				}
				got := startNode(t, local(t, m, app.Config{}), n.State.Chain, n.disk)
				require.Equal(t, n.State.Hash(), got.State.Hash())
				require.Equal(t, n.Execution, got.Execution)
				require.Equal(t, &n.Execution, n.disk.executions[n.disk.top])
				require.Equal(t, 4-has, got.Replayed)
				require.Equal(t, has == 0, len(requests[abci.RequestInitChain](m)) == 1)
				require.ElementsMatch(t, requests[abci.RequestFinalizeBlock](original)[has:], requests[abci.RequestFinalizeBlock](m))
				require.Len(t, requests[abci.RequestCommit](m), 4-has)
				got.grow(1)
			})
		}
	}
}

func TestHandshakeAfterASnapshotNeedsNoBlock(t *testing.T) {
	n, _ := history(t, 1)
	n.disk.base = n.disk.top + 1
	got := startNode(t, connect(t, "tcp", appAt(n, 4)), n.State.Chain, n.disk)
	require.Equal(t, n.Execution, got.Execution)
	require.Equal(t, n.State, got.State)
}

func TestHandshakeRefusals(t *testing.T) {
	finalizing := func(change func(*abci.ResponseFinalizeBlock)) func(*mock, *disk) {
		return func(m *mock, _ *disk) { m.hook = on(change) }
	}
	initing := func(change func(*abci.ResponseInitChain)) func(*mock, *disk) {
		return func(m *mock, _ *disk) { m.hook = on(change) }
	}
	otherHash := finalizing(func(r *abci.ResponseFinalizeBlock) { r.AppHash = []byte{0xba, 0xd0} })
	for _, c := range []struct {
		at    chain.Height
		spoil func(*mock, *disk)
		want  string
	}{
		{0, func(m *mock, _ *disk) { m.height = 14 }, "at height 14, ahead of this node's 13: if data/ is not mounted"},
		{13, func(_ *mock, d *disk) { *d = *newDisk() }, "ahead of this node's 0"},
		{0, func(m *mock, _ *disk) { m.height = -1 }, "claims the height -1"},
		{0, func(m *mock, _ *disk) { m.height = 9 }, "this chain starts at 10"},
		{0, func(_ *mock, d *disk) { d.base = 11 }, "no block below 11"},
		{12, func(m *mock, d *disk) { m.hash, d.base = nil, 11 }, "join by snapshot"},
		{10, func(_ *mock, d *disk) { d.base = 12 }, "no block below 12"},
		{11, func(m *mock, _ *disk) { m.hash = []byte{0xba, 0xd0} }, "after height 11 the app's hash is BAD0, but this node has"},
		{13, func(m *mock, _ *disk) { m.hash = []byte{0xba, 0xd0} }, "after height 13 the app's hash is BAD0"},
		{13, func(_ *mock, d *disk) { delete(d.executions, 13) }, "lacks its results"},
		{11, func(_ *mock, d *disk) { d.finals[12].Block.Header.Parent[0]++ }, "stored block 12 does not follow"},
		{10, otherHash, "after height 11 this node's app hash is BAD0, but block 12 has"},
		{0, initing(func(r *abci.ResponseInitChain) { r.AppHash = []byte{0xba, 0xd0} }), "app hash is BAD0, but block 10 has"},
		{0, initing(func(r *abci.ResponseInitChain) { r.Validators = make([]abci.ValidatorUpdate, 1) }), "InitChain at height 0: validator update 0"},
	} {
		n, _ := history(t, 10)
		m := appAt(n, c.at)
		c.spoil(m, n.disk)
		_, err := local(t, m, app.Config{}).Handshake(t.Context(), n.State.Chain, n.disk)
		require.ErrorContains(t, err, c.want)
		require.Empty(t, requests[abci.RequestCommit](m), "the app must keep nothing wrong")
	}
}

func TestHandshakeStopsBetweenBlocks(t *testing.T) {
	n, _ := history(t, 10)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	m := &mock{hook: on(func(*abci.ResponseFinalizeBlock) { cancel() })}
	_, err := local(t, m, app.Config{}).Handshake(ctx, n.State.Chain, n.disk)
	require.ErrorIs(t, err, context.Canceled)
	require.Len(t, requests[abci.RequestCommit](m), 1)
}

func TestHandshakeWithTheRealStore(t *testing.T) {
	n, _ := history(t, 10)
	options := store.Options{FS: vfs.NewMem(), Home: "home", Chain: n.State.Chain}
	restart := func(m *mock, then func(*store.Store)) app.Resume {
		s, err := store.Open(options)
		require.NoError(t, err)
		r, err := local(t, m, app.Config{History: s}).Handshake(t.Context(), options.Chain, s)
		require.NoError(t, err)
		then(s)
		require.NoError(t, s.Close())
		return r
	}
	restart(&mock{}, func(s *store.Store) { require.NotNil(t, s.Init()) })
	restart(&mock{}, func(s *store.Store) {
		for h := chain.Height(10); h <= 13; h++ {
			require.NoError(t, s.Append(n.disk.finals[h], n.disk.states[h+1]))
			if h < 13 {
				require.NoError(t, s.SetReply(h, &abci.ResponseFinalizeBlock{}, n.disk.executions[h]))
			}
		}
	})
	for _, at := range []chain.Height{11, 0, 13} {
		r := restart(appAt(n, at), func(s *store.Store) { require.EqualValues(t, 13, s.Executed()) })
		require.Equal(t, n.Execution, r.Execution)
		require.Equal(t, n.State.Hash(), r.State.Hash())
	}
}

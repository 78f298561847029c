package app_test

import (
	"context"
	"net"
	"strings"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/app"
)

func TestOnlyAGRPCAppIsSparedWhatItCannotReceive(t *testing.T) {
	megabyte := strings.Repeat("x", 1<<20)
	everyWay(t, func(t *testing.T, scheme string) {
		m := &mock{}
		n := simpleNode(t, scheme, m)
		n.grow(1)
		b := n.block(megabyte, megabyte, megabyte, megabyte, megabyte)
		alone, besideExtension := 5, 5
		if scheme == "grpc" {
			alone, besideExtension = 3, 2
		}

		txs, err := n.app.Build(n.State, &b.Head, b.Records.Parent, b.Txs, 21<<20)
		require.NoError(t, err)
		require.Equal(t, alone, txs.Len())
		require.Equal(t, min(21<<20, n.app.Capacity()), last[abci.RequestPrepareProposal](m).MaxTxBytes)

		b.Records.Parent.Endorsements[0].Extension = &chain.Extension{Data: []byte(megabyte)}
		txs, err = n.app.Build(n.State, &b.Head, b.Records.Parent, b.Txs, 21<<20)
		require.NoError(t, err)
		require.Equal(t, besideExtension, txs.Len())

		accepted, err := n.app.Check(n.State, b)
		require.NoError(t, err)
		require.Equal(t, scheme != "grpc", accepted)
	})
}

func TestALargerTransactionLimitRaisesTheCapacity(t *testing.T) {
	address, _ := serve(t, "grpc", &mock{})
	a := dial(t, address, app.Config{MaxTxBytes: 8 << 20})
	require.GreaterOrEqual(t, a.Capacity(), chain.TxSize(make([]byte, 8<<20)))
}

// plainGRPC adds to an application the two calls that its server answers.
type plainGRPC struct {
	abci.Application
}

func (plainGRPC) Echo(context.Context, *abci.RequestEcho) (*abci.ResponseEcho, error) {
	return &abci.ResponseEcho{}, nil
}

func (plainGRPC) Flush(context.Context, *abci.RequestFlush) (*abci.ResponseFlush, error) {
	return &abci.ResponseFlush{}, nil
}

func TestTheCapacityOfAGRPCServerIsMeasured(t *testing.T) {
	const block = 6 << 20
	for takes, want := range map[int]int64{1 << 20: 768 << 10, 4 << 20: 3840 << 10, 5<<20 + 1000: 4864 << 10, 64 << 20: block} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		s := grpc.NewServer(grpc.MaxRecvMsgSize(takes))
		abci.RegisterABCIServer(s, plainGRPC{&mock{}})
		go func() { _ = s.Serve(listener) }()
		t.Cleanup(s.Stop)

		a := dial(t, "grpc://"+listener.Addr().String(), app.Config{})
		require.NoError(t, a.Measure(t.Context(), block))
		require.Equal(t, want, a.Capacity())
		replies, err := a.CheckTxs([][]byte{make([]byte, want+1<<20)}, false)
		require.NoError(t, err, "a peer's transaction that the app cannot receive")
		require.NotZero(t, replies[0].Code)
	}
}

package app_test

import (
	"strings"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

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

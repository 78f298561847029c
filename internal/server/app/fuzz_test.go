package app

import (
	"bufio"
	"bytes"
	"runtime"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/pbft"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

// FuzzSocket reads any bytes as an application's replies. Memory must follow the
// bytes that came, CometBFT must read the same replies from them, and a block's
// result must be refused or leave a roster that can be used.
func FuzzSocket(f *testing.F) {
	net, err := protocoltest.New(pbft.Definition(), protocoltest.Genesis(pbft.Definition(), 4, 0))
	require.NoError(f, err)
	before := net.State
	require.NoError(f, net.Run(1))
	key := before.Members[0].Key
	for _, reply := range []*abci.Response{
		abci.ToResponseException("no"),
		abci.ToResponseCheckTx(&abci.ResponseCheckTx{Code: 1, Log: "no"}),
		abci.ToResponseFinalizeBlock(&abci.ResponseFinalizeBlock{
			AppHash: []byte{1}, TxResults: []*abci.ExecTxResult{{Code: 1, GasUsed: 2}},
			ValidatorUpdates: []abci.ValidatorUpdate{abci.Ed25519ValidatorUpdate(key[:], 5)},
			ConsensusParamUpdates: &cmtproto.ConsensusParams{
				Block: &cmtproto.BlockParams{MaxBytes: 8 << 20, MaxGas: -1}, Version: &cmtproto.VersionParams{App: 2},
				Validator: &cmtproto.ValidatorParams{PubKeyTypes: []string{"ed25519"}},
			},
		}),
	} {
		var stream bytes.Buffer
		require.NoError(f, abci.WriteMessage(reply, &stream))
		require.NoError(f, abci.WriteMessage(abci.ToResponseFlush(), &stream))
		f.Add(stream.Bytes())
	}
	f.Add([]byte("\xff\xff\xff\xff\x07 announces 2 GB"))

	s := &socket{in: bufio.NewReaderSize(nil, socketBuffer)}
	f.Fuzz(func(t *testing.T, stream []byte) {
		s.in.Reset(bytes.NewReader(stream))
		var replies []*abci.Response
		var start, end runtime.MemStats
		runtime.ReadMemStats(&start)
		for err := error(nil); err == nil; {
			err = s.read(maxReplyBytes, func(r *abci.Response) bool { replies = append(replies, r); return true })
		}
		runtime.ReadMemStats(&end)
		require.Less(t, int(end.TotalAlloc-start.TotalAlloc), 1<<20+500*len(stream))

		theirs := bytes.NewReader(stream)
		for _, got := range replies {
			var want abci.Response
			require.NoError(t, abci.ReadMessage(theirs, &want))
			require.Equal(t, &want, got)
			if reply := got.GetFinalizeBlock(); reply != nil {
				if result, err := Interpret(before, net.Last, reply); err == nil {
					_, err = before.Members.Update(result.Execution.Updates.Validators)
					require.NoError(t, err)
				}
			}
		}
	})
}

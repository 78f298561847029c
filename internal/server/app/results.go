package app

import (
	"bytes"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Outcome is an application's answer to a block.
type Outcome struct {
	// Reply is as the application gave it, but for withoutAgreed, and must not be changed.
	Reply     *abci.ResponseFinalizeBlock
	Execution chain.Execution
	// Ignored says, for the log, why the reply's validator or parameter updates
	// are not in Execution. Every node ignores the same ones.
	Ignored error
}

// Interpret derives the outcome from the reply to a block, fresh or stored.
func Interpret(before *standing.State, head *chain.Head, reply *abci.ResponseFinalizeBlock) (Outcome, error) {
	if got, want := len(reply.TxResults), head.Header.TxCount; got != want {
		return Outcome{}, fmt.Errorf("it gave %d results for %d transactions", got, want)
	}
	for i, result := range reply.TxResults {
		if result == nil {
			return Outcome{}, fmt.Errorf("its result for transaction %d is nil", i)
		}
	}
	if err := checkAppHash(reply.AppHash); err != nil {
		return Outcome{}, err
	}
	validators, badValidators := validatorsFromProto(reply.ValidatorUpdates)
	if len(validators) > 0 {
		_, badValidators = before.Chain.Genesis.Reseat(nextRoster(before, head), validators)
	}
	if badValidators != nil {
		validators, badValidators = nil, fmt.Errorf("ignoring the app's validator updates of height %d: %w", before.Height, badValidators)
	}
	sortUpdates(validators)
	params, badParams := updateParams(before.Chain, before.ParamsWith(head.Records.Updates), reply.ConsensusParamUpdates, before.Height)
	if badParams != nil {
		badParams = fmt.Errorf("ignoring the app's parameter updates of height %d: %w", before.Height, badParams)
	}
	return Outcome{
		Reply: reply,
		Execution: chain.Execution{
			AppHash: bytes.Clone(reply.AppHash), ResultsHash: ResultsHash(reply.TxResults),
			Updates: chain.Updates{Validators: validators, Params: params},
		},
		Ignored: errors.Join(badValidators, badParams),
	}, nil
}

func checkAppHash(hash []byte) error {
	if len(hash) > chain.MaxAppHashBytes {
		return fmt.Errorf("its app hash has %d bytes, over the limit of %d", len(hash), chain.MaxAppHashBytes)
	}
	return nil
}

// ResultsHash equals CometBFT's LastResultsHash. Most blocks hold long runs of
// equal results, and a run costs one hash on each level of the tree.
func ResultsHash(results []*abci.ExecTxResult) chain.Hash {
	nodes := make([]chain.Hash, len(results))
	var leaf []byte
	for i, r := range results {
		if i > 0 && sameResult(r, results[i-1]) {
			nodes[i] = nodes[i-1]
			continue
		}
		leaf = appendNumber(leaf[:0], 1, int64(r.Code))
		if len(r.Data) > 0 {
			leaf = protowire.AppendBytes(protowire.AppendTag(leaf, 2, protowire.BytesType), r.Data)
		}
		leaf = appendNumber(appendNumber(leaf, 5, r.GasWanted), 6, r.GasUsed)
		nodes[i] = chain.LeafHash(leaf)
	}
	for n := len(nodes); n > 1; n = len(nodes) {
		var last [2]chain.Hash
		for i := 0; i+1 < n; i += 2 {
			if pair := [2]chain.Hash(nodes[i:]); i > 0 && pair == last {
				nodes[i/2] = nodes[i/2-1]
			} else {
				last = pair
				nodes[i/2] = chain.MerkleRoot(pair[:])
			}
		}
		if n%2 == 1 {
			nodes[n/2] = nodes[n-1]
		}
		nodes = nodes[:(n+1)/2]
	}
	return chain.MerkleRoot(nodes)
}

// sameResult compares the fields that every node's application must agree on.
func sameResult(a, b *abci.ExecTxResult) bool {
	return a == b || a.Code == b.Code && a.GasWanted == b.GasWanted && a.GasUsed == b.GasUsed && bytes.Equal(a.Data, b.Data)
}

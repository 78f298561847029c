package kvstore

import (
	"context"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/proto/tendermint/crypto"

	"github.com/renown-bft/renown/internal/apps/kvstore/table"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// MembersPath is the query path whose value ParseMembership reads.
const MembersPath = "/members"

const (
	proofType = "renown/kvstore/1"

	// These are the logs of CometBFT's example, which its clients look for.
	logPresent = "exists"
	logAbsent  = "does not exist"
)

// Query reads the key in Data, or the membership, at the last committed height.
func (a *App) Query(_ context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	res := &abci.ResponseQuery{Key: req.Data, Height: int64(a.table.Height()), Log: logAbsent}
	refuse := func(format string, args ...any) (*abci.ResponseQuery, error) {
		res.Code, res.Log = CodeUnavailable, fmt.Sprintf(format, args...)
		return res, nil
	}
	switch req.Path {
	case "", "/key", "/store":
	case MembersPath:
		res.Key = []byte(membershipKey)
	default:
		return refuse("unknown path %.64q: use none to read a key, or %s", req.Path, MembersPath)
	}
	switch {
	case a.restore != nil:
		return refuse("a snapshot is being restored; ask again later")
	case req.Height != 0 && req.Height != res.Height:
		return refuse("height %d is not kept, only the newest (%d): ask for height 0", req.Height, res.Height)
	case res.Height == 0 && req.Prove:
		return refuse("there is no app hash to prove against before the first block; ask again later")
	case res.Height == 0 && req.Path == MembersPath:
		return refuse("the members are stored with the first block; ask again later")
	}
	value, found, err := a.table.Get(res.Key)
	if err != nil {
		return nil, fmt.Errorf("kvstore: read key %.64q: %w", res.Key, err)
	}
	if found {
		res.Value, res.Log = value, logPresent
	}
	if req.Prove {
		proof, err := a.table.Prove(res.Key)
		if err != nil {
			return nil, fmt.Errorf("kvstore: prove key %.64q: %w", res.Key, err)
		}
		res.ProofOps = &crypto.ProofOps{Ops: []crypto.ProofOp{{Type: proofType, Key: res.Key, Data: proof}}}
	}
	return res, nil
}

// Found tells an absent key from one with an empty value.
func Found(res *abci.ResponseQuery) bool {
	return res.Code == abci.CodeTypeOK && res.Log == logPresent
}

// Verify checks that an answer's Value, and Found, are true of key under
// appHash. The app hash for res.Height is in the header of the next block.
func Verify(appHash, key []byte, res *abci.ResponseQuery) error {
	if res.Code != abci.CodeTypeOK {
		return fmt.Errorf("the query failed with code %d: %.200q", res.Code, res.Log)
	}
	if len(appHash) != len(chain.Hash{}) {
		return fmt.Errorf("the app hash has %d bytes, not 32: is the application kvstore?", len(appHash))
	}
	ops := res.ProofOps.GetOps()
	if len(ops) != 1 || ops[0].Type != proofType {
		return fmt.Errorf("the answer carries no proof of type %s: query a kvstore with prove=true", proofType)
	}
	value, found, err := table.Proof(ops[0].Data).Check(chain.Hash(appHash), key)
	switch {
	case err != nil:
		return err
	case found && !Found(res):
		return errors.New("the answer says that the key is absent, but the proof shows it")
	case !found && (Found(res) || len(res.Value) > 0):
		return errors.New("the answer gives a value, but the proof shows that the key is absent")
	case found && value != chain.Sum(res.Value):
		return errors.New("the answer's value is not the one that the proof shows")
	}
	return nil
}

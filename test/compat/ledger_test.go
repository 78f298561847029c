//go:build heavy

package compat

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtcrypto "github.com/cometbft/cometbft/proto/tendermint/crypto"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
)

// ledger is the application of the differential test. It fills in every field of its
// replies, and gives each request to note. CometBFT's server makes one call at a time.
//
//	n=VALUE, amount=VALUE  emit the value
//	spend, fund            spend fails until fund has run
//	power=KEY, gas, upgrade  update a power, the block's parameters, the app version
//	skip=H                 stays out of block H, and is invalid after it
//	nudge=H                the same, and is never noted
type ledger struct {
	note func(call string, request any)

	mu              sync.Mutex
	state, next     ledgerState
	snapshot, taken []byte
}

type ledgerState struct {
	Height, Txs, Offences int64
	Version               uint64
	Hash                  []byte
	Funded, Overdrawn     bool
	Reseated              bool
}

const (
	snapshotAt   = 5
	updatedPower = 12
)

func newLedger(note func(string, any)) *ledger {
	return &ledger{note: note, state: ledgerState{Version: 7}}
}

func (l *ledger) committed() ledgerState {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state
}

func (l *ledger) set(s ledgerState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.state = s
}

func emit(kind string, pairs ...string) []abci.Event {
	e := abci.Event{Type: kind, Attributes: []abci.EventAttribute{{Key: "hidden", Value: "<é>"}}}
	for pair := range slices.Chunk(pairs, 2) {
		e.Attributes = append(e.Attributes, abci.EventAttribute{Key: pair[0], Value: pair[1], Index: true})
	}
	return []abci.Event{e}
}

func isNudge(tx []byte) bool { return bytes.HasPrefix(tx, []byte("nudge=")) }

func (l *ledger) Info(_ context.Context, r *abci.RequestInfo) (*abci.ResponseInfo, error) {
	l.note("Info", r)
	s := l.committed()
	return &abci.ResponseInfo{Data: "ledger", Version: "1.2", AppVersion: s.Version, LastBlockHeight: s.Height, LastBlockAppHash: s.Hash}, nil
}

func (l *ledger) Query(_ context.Context, r *abci.RequestQuery) (*abci.ResponseQuery, error) {
	l.note("Query "+r.Path, r)
	if r.Path == "" {
		return &abci.ResponseQuery{}, nil
	}
	return &abci.ResponseQuery{Code: 1, Log: "log", Info: "info", Index: 2, Key: r.Data, Value: []byte("value"), Height: r.Height, Codespace: "ledger",
		ProofOps: &cmtcrypto.ProofOps{Ops: []cmtcrypto.ProofOp{{Type: "type", Key: r.Data, Data: []byte("proof")}}}}, nil
}

func (l *ledger) CheckTx(_ context.Context, r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if !isNudge(r.Tx) {
		l.note(fmt.Sprintf("CheckTx %s %.12q", r.Type, r.Tx), r)
	}
	s, reply := l.committed(), &abci.ResponseCheckTx{Data: []byte("checked"), Log: "log", Info: "info", GasWanted: 3, GasUsed: 1, Events: emit("check")}
	key, value, _ := strings.Cut(string(r.Tx), "=")
	until, _ := strconv.ParseInt(value, 10, 64)
	// Late gossip must not make CometBFT run a failed spend twice.
	if key == "bad" || key == "spend" && s.Overdrawn && !s.Funded || (key == "skip" || key == "nudge") && s.Height >= until {
		reply.Code, reply.Codespace = 4, "ledger"
	}
	return reply, nil
}

func (l *ledger) InitChain(_ context.Context, r *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	l.note("InitChain", r)
	l.next = l.committed()
	l.next.Hash = []byte("the first hash")
	return &abci.ResponseInitChain{AppHash: l.next.Hash}, nil
}

func (l *ledger) PrepareProposal(_ context.Context, r *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	r.Txs = slices.DeleteFunc(r.Txs, isNudge)
	l.note(fmt.Sprint("PrepareProposal ", r.Height), r)
	return &abci.ResponsePrepareProposal{Txs: slices.DeleteFunc(r.Txs, func(tx []byte) bool { return bytes.HasPrefix(tx, []byte("skip=")) })}, nil
}

func (l *ledger) ProcessProposal(_ context.Context, r *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	l.note(fmt.Sprint("ProcessProposal ", r.Height), r)
	return &abci.ResponseProcessProposal{Status: abci.ResponseProcessProposal_ACCEPT}, nil
}

func (l *ledger) ExtendVote(_ context.Context, r *abci.RequestExtendVote) (*abci.ResponseExtendVote, error) {
	l.note(fmt.Sprint("ExtendVote ", r.Height), r)
	return &abci.ResponseExtendVote{VoteExtension: fmt.Append(nil, "seen at ", r.Height)}, nil
}

func (l *ledger) VerifyVoteExtension(_ context.Context, r *abci.RequestVerifyVoteExtension) (*abci.ResponseVerifyVoteExtension, error) {
	l.note(fmt.Sprint("VerifyVoteExtension ", r.Height), r)
	return &abci.ResponseVerifyVoteExtension{Status: abci.ResponseVerifyVoteExtension_ACCEPT}, nil
}

func (l *ledger) FinalizeBlock(_ context.Context, r *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	l.note(fmt.Sprint("FinalizeBlock ", r.Height), r)
	s, reply := l.next, &abci.ResponseFinalizeBlock{Events: emit("tally", "txs", fmt.Sprint(len(r.Txs)))}
	// The engines make the same blocks if the hash changes whenever Renown would follow up.
	if len(r.Txs)+len(r.Misbehavior) > 0 || s.Reseated {
		hash := sha256.Sum256(slices.Concat(s.Hash, bytes.Join(r.Txs, nil)))
		s.Hash = hash[:]
	}
	s.Height, s.Reseated, s.Txs, s.Offences = r.Height, false, s.Txs+int64(len(r.Txs)), s.Offences+int64(len(r.Misbehavior))
	for _, tx := range r.Txs {
		key, value, _ := strings.Cut(string(tx), "=")
		result := &abci.ExecTxResult{Data: []byte(key), Log: "log", Info: "info", GasWanted: 3, GasUsed: 2, Events: emit("app", "key", key)}
		switch key {
		case "n", "amount":
			result.Events = emit("app", "key", key, key, value)
		case "spend":
			if !s.Funded {
				s.Overdrawn, result.Code, result.Codespace = true, 5, "ledger"
			}
		case "fund":
			s.Funded, result = true, &abci.ExecTxResult{}
		case "power":
			s.Reseated, reply.ValidatorUpdates = true, []abci.ValidatorUpdate{abci.Ed25519ValidatorUpdate([]byte(value), updatedPower)}
		case "gas":
			reply.ConsensusParamUpdates = &cmtproto.ConsensusParams{Block: &cmtproto.BlockParams{MaxBytes: 2 << 20, MaxGas: 1000}}
		case "upgrade":
			s.Version++
			reply.ConsensusParamUpdates = &cmtproto.ConsensusParams{Version: &cmtproto.VersionParams{App: s.Version}}
		}
		reply.TxResults = append(reply.TxResults, result)
	}
	l.next, reply.AppHash = s, s.Hash
	return reply, nil
}

func (l *ledger) Commit(_ context.Context, r *abci.RequestCommit) (_ *abci.ResponseCommit, err error) {
	l.note(fmt.Sprint("Commit ", l.next.Height), r)
	if l.set(l.next); l.next.Height == snapshotAt {
		l.snapshot, err = json.Marshal(l.next)
	}
	return &abci.ResponseCommit{}, err
}

func (l *ledger) ListSnapshots(_ context.Context, r *abci.RequestListSnapshots) (*abci.ResponseListSnapshots, error) {
	l.note("ListSnapshots", r)
	if l.snapshot == nil {
		return &abci.ResponseListSnapshots{}, nil
	}
	hash := sha256.Sum256(l.snapshot)
	return &abci.ResponseListSnapshots{Snapshots: []*abci.Snapshot{{Height: snapshotAt, Format: 3, Chunks: 2, Hash: hash[:], Metadata: []byte("two halves")}}}, nil
}

func (l *ledger) LoadSnapshotChunk(_ context.Context, r *abci.RequestLoadSnapshotChunk) (*abci.ResponseLoadSnapshotChunk, error) {
	l.note(fmt.Sprint("LoadSnapshotChunk ", r.Chunk), r)
	size := uint32(len(l.snapshot))
	return &abci.ResponseLoadSnapshotChunk{Chunk: l.snapshot[r.Chunk*size/2 : (r.Chunk+1)*size/2]}, nil
}

func (l *ledger) OfferSnapshot(_ context.Context, r *abci.RequestOfferSnapshot) (*abci.ResponseOfferSnapshot, error) {
	l.note("OfferSnapshot", r)
	l.taken = nil
	return &abci.ResponseOfferSnapshot{Result: abci.ResponseOfferSnapshot_ACCEPT}, nil
}

func (l *ledger) ApplySnapshotChunk(_ context.Context, r *abci.RequestApplySnapshotChunk) (_ *abci.ResponseApplySnapshotChunk, err error) {
	l.note(fmt.Sprint("ApplySnapshotChunk ", r.Index), r)
	if l.taken = append(l.taken, r.Chunk...); r.Index == 1 {
		err = json.Unmarshal(l.taken, &l.next)
		l.set(l.next)
	}
	return &abci.ResponseApplySnapshotChunk{Result: abci.ResponseApplySnapshotChunk_ACCEPT}, err
}

func (l *ledger) InsertTx(_ context.Context, r *abci.RequestInsertTx) (*abci.ResponseInsertTx, error) {
	l.note("InsertTx", r)
	return &abci.ResponseInsertTx{}, nil
}

func (l *ledger) ReapTxs(_ context.Context, r *abci.RequestReapTxs) (*abci.ResponseReapTxs, error) {
	l.note("ReapTxs", r)
	return &abci.ResponseReapTxs{}, nil
}

package app

import (
	"bytes"
	"context"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Each call gets its own list of the transactions, which applications do sort
// and filter in place.

// Build lets the application choose a new block's transactions (PrepareProposal).
// The parent is the head's parent certificate, with its vote extensions.
func (a *App) Build(before *standing.State, head *chain.Head, parent *chain.Certificate, offered chain.Txs, maxTxBytes int64) (chain.Txs, error) {
	s, err := a.describe(before, head)
	if err != nil {
		return chain.Txs{}, err
	}
	offered, maxTxBytes = a.fit(parent, offered, maxTxBytes)
	reply, err := prepareProposal.call(context.Background(), a, before.Height, &abci.RequestPrepareProposal{
		MaxTxBytes: maxTxBytes, Txs: slices.Clone(offered.Data), LocalLastCommit: s.extendedCommit(parent),
		Misbehavior: s.misbehaviour, Height: s.height, Time: s.time, NextValidatorsHash: s.nextSet, ProposerAddress: s.proposer,
	})
	if err != nil {
		return chain.Txs{}, err
	}
	if n := len(reply.Txs); n > chain.MaxBlockTxs {
		return chain.Txs{}, a.refuse(prepareProposal.name, before.Height, "it chose %d transactions, over the limit of %d", n, chain.MaxBlockTxs)
	}
	if size := (chain.Txs{Data: reply.Txs}).Size(); size > max(maxTxBytes, 0) {
		return chain.Txs{}, a.refuse(prepareProposal.name, before.Height, "it chose %d bytes of transactions with their framing, over max_tx_bytes of %d", size, maxTxBytes)
	}
	return adopt(unreserved(reply.Txs), offered), nil
}

// lookAhead is the longest run of dropped transactions after which adopt still
// finds its place. Beyond it, it only hashes more.
const lookAhead = 64

// adopt gives the chosen transactions their hashes, taking those of the offered
// ones wherever the order is kept.
func adopt(chosen [][]byte, offered chain.Txs) chain.Txs {
	if slices.EqualFunc(chosen, offered.Data, bytes.Equal) {
		return offered
	}
	txs, next := chain.MakeTxs(len(chosen)), 0
	for _, tx := range chosen {
		if next == offered.Len() || !bytes.Equal(tx, offered.Data[next]) {
			hash := chain.Sum(tx)
			skip := slices.Index(offered.Hashes[next:min(next+lookAhead, offered.Len())], hash)
			if skip < 0 {
				txs.Data, txs.Hashes = append(txs.Data, tx), append(txs.Hashes, hash)
				continue
			}
			next += skip
		}
		txs.Add(offered, next)
		next++
	}
	return txs
}

// Check asks whether the application accepts a new block (ProcessProposal).
func (a *App) Check(before *standing.State, block *chain.Block) (bool, error) {
	// A block that the application cannot receive gets no vote, and stops no node.
	if block.Txs.Size() > a.capacity || anyReserved(block.Txs.Data) {
		return false, nil
	}
	s, err := a.describe(before, &block.Head)
	if err != nil {
		return false, err
	}
	hash := block.Hash()
	reply, err := processProposal.call(context.Background(), a, before.Height, &abci.RequestProcessProposal{
		Txs: slices.Clone(block.Txs.Data), ProposedLastCommit: s.lastCommit, Misbehavior: s.misbehaviour,
		Hash: hash[:], Height: s.height, Time: s.time, NextValidatorsHash: s.nextSet, ProposerAddress: s.proposer,
	})
	if err != nil {
		return false, err
	}
	if !reply.IsAccepted() && reply.Status != abci.ResponseProcessProposal_REJECT {
		return false, a.refuse(processProposal.name, before.Height, "its status is %s, want ACCEPT or REJECT", reply.Status)
	}
	return reply.IsAccepted(), nil
}

// Extend asks for this member's vote extension (ExtendVote).
func (a *App) Extend(before *standing.State, block *chain.Block) ([]byte, error) {
	s, err := a.describe(before, &block.Head)
	if err != nil {
		return nil, err
	}
	hash := block.Hash()
	reply, err := extendVote.call(context.Background(), a, before.Height, &abci.RequestExtendVote{
		Txs: shown(block), ProposedLastCommit: s.lastCommit, Misbehavior: s.misbehaviour,
		Hash: hash[:], Height: s.height, Time: s.time, NextValidatorsHash: s.nextSet, ProposerAddress: s.proposer,
	})
	if err != nil {
		return nil, err
	}
	if size := len(reply.VoteExtension); size > chain.MaxExtensionBytes {
		return nil, a.refuse(extendVote.name, before.Height, "its extension has %d bytes, over the limit of %d", size, chain.MaxExtensionBytes)
	}
	return bytes.Clone(reply.VoteExtension), nil
}

// Verify asks about the extension of another's commit (VerifyVoteExtension).
// A vote without one, or from a stranger, is refused unasked.
func (a *App) Verify(before *standing.State, vote *chain.Vote) (bool, error) {
	if vote.Extension == nil || !before.Members.Knows(vote.Signer) {
		return false, nil
	}
	hash, address := vote.Block, before.Members[vote.Signer].Key.Address()
	reply, err := verifyExtension.call(context.Background(), a, vote.Height, &abci.RequestVerifyVoteExtension{
		Hash: hash[:], ValidatorAddress: address[:], Height: int64(vote.Height), VoteExtension: bytes.Clone(vote.Extension.Data),
	})
	if err != nil {
		return false, err
	}
	if !reply.IsAccepted() && reply.Status != abci.ResponseVerifyVoteExtension_REJECT {
		return false, a.refuse(verifyExtension.name, vote.Height, "its status is %s, want ACCEPT or REJECT", reply.Status)
	}
	return reply.IsAccepted(), nil
}

// Finalize runs a final block (FinalizeBlock). Store the block before, and the
// reply before Commit. The application learns nothing of the certificate, which
// differs between honest nodes.
func (a *App) Finalize(final chain.Final, before *standing.State) (Outcome, error) {
	block := final.Block
	s, err := a.describe(before, &block.Head)
	if err != nil {
		return Outcome{}, err
	}
	hash, entries := block.Hash(), agreed(before, &block.Head)
	reply, err := finalizeBlock.call(context.Background(), a, before.Height, &abci.RequestFinalizeBlock{
		Txs: append(shown(block), entries...), DecidedLastCommit: s.lastCommit, Misbehavior: s.misbehaviour,
		Hash: hash[:], Height: s.height, Time: s.time, NextValidatorsHash: s.nextSet, ProposerAddress: s.proposer,
	})
	if err != nil {
		return Outcome{}, err
	}
	var outcome Outcome
	if reply, err = withoutAgreed(reply, block.Txs.Len(), len(entries)); err == nil {
		outcome, err = Interpret(before, &block.Head, reply)
	}
	if err != nil {
		return Outcome{}, a.fail(&Error{finalizeBlock.name, before.Height, err})
	}
	a.finalized.Store(s.height)
	return outcome, nil
}

// Commit makes the application keep the block last finalized, once no CheckTx is
// under way. It returns the lowest height that the application wants kept, or 0
// for all; as in CometBFT, one beyond the block counts for nothing.
func (a *App) Commit() (retain chain.Height, err error) {
	mempool := a.lanes[mempoolLane].gate
	if err := a.lock(context.Background(), mempool); err != nil {
		return 0, err
	}
	defer mempool.unlock()
	height := a.finalized.Load()
	reply, err := commit.call(context.Background(), a, chain.Height(height), &abci.RequestCommit{})
	if err != nil {
		return 0, err
	}
	a.committed.Store(height)
	if reply.RetainHeight < 0 || reply.RetainHeight > height {
		return 0, nil
	}
	return chain.Height(reply.RetainHeight), nil
}

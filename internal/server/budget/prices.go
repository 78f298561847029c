package budget

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// Roughly what a peer's input costs in processor time.
const (
	frameCost     = 2 * time.Microsecond
	byteCost      = 3 * time.Nanosecond
	txCost        = 250 * time.Nanosecond
	signatureCost = 20 * time.Microsecond
	refusalCost   = 5 * time.Microsecond
	answerCost    = 10 * time.Microsecond
)

// batchBytes is what a batch takes beside its transactions.
const batchBytes = 64

// Bill is what one frame has cost, and how much of that went on new
// transactions or on blocks that this node lacks.
type Bill struct{ Cost, Useful time.Duration }

// Frame is the cost of reading so many bytes.
func Frame(bytes int) time.Duration { return frameCost + time.Duration(bytes)*byteCost }

// Decoding is the cost of a message's transactions.
func Decoding(m message.Message) time.Duration { return time.Duration(countTxs(m)) * txCost }

// Answer is the cost of the answer that a message calls for from a node at that height.
func Answer(m message.Message, deciding chain.Height) time.Duration {
	if asks(m, deciding) {
		return answerCost
	}
	return 0
}

// Signatures is the cost of a check that took so long. The clock tells known
// signatures from new ones, and the cap keeps a busy machine from being held
// against the peer.
func Signatures(claims *chain.Claims, took time.Duration) time.Duration {
	var most time.Duration
	for i := range claims.List {
		most += signatureCost + time.Duration(len(claims.List[i].Message))*byteCost
	}
	return min(took, most)
}

// blockCost is what a peer would be charged that led the block and sent all its transactions.
func blockCost(f chain.Final) time.Duration {
	const ownVotes, frames = 4, 12
	records, signers := &f.Block.Records, f.Certificate.Endorsements
	// Two certificates, and whatever the block records.
	signatures := ownVotes + 2*len(signers) + len(records.Late) + 2*len(records.Evidence)
	for i := range records.Statements {
		signatures += 1 + len(records.Statements[i].Attestations)
	}
	if a := records.Adoption; a != nil {
		signatures += len(a.Consents)
	}
	bytes := f.Block.Size()
	for i := range signers {
		if x := signers[i].Extension; x != nil {
			signatures, bytes = signatures+1, bytes+2*int64(len(x.Data))
		}
	}
	// Each transaction may come in a frame of its own, and again to fill the block.
	txs := time.Duration(f.Block.Txs.Len())
	carrying := txs*txCost + time.Duration(bytes)*byteCost
	return time.Duration(signatures)*signatureCost + frames*frameCost + txs*(frameCost+batchBytes*byteCost) + 2*carrying
}

// batchCost is no less than what a frame of these transactions is charged.
func batchCost(txs chain.Txs) time.Duration {
	return frameCost + time.Duration(batchBytes+txs.Size())*byteCost + time.Duration(txs.Len())*txCost
}

// asks reports whether a message calls for an answer from a node at that height.
func asks(m message.Message, deciding chain.Height) bool {
	switch m := m.(type) {
	case *message.Status:
		return m.Height < deciding
	case *message.Ping:
		return !m.Answer
	case *message.Sync, *message.Fetch, *message.Want:
		return true
	}
	return false
}

func countTxs(m message.Message) (count int) {
	switch m := m.(type) {
	case *message.Batch:
		return m.Txs.Len()
	case *message.Filling:
		return m.Txs.Len()
	case *message.Fetched:
		return m.Block.Txs.Len()
	case *message.Proposal:
		return len(m.Sketch.Parts) + literalTxs(&m.Sketch)
	case *message.Draft:
		return len(m.Sketch.Parts) + literalTxs(&m.Sketch)
	case *message.Decided:
		return len(m.Sketch.Parts) + literalTxs(&m.Sketch)
	case *message.Finals:
		for _, f := range m.Blocks {
			count += f.Block.Txs.Len()
		}
	}
	return count
}

func literalTxs(s *message.Sketch) (count int) {
	for i := range s.Parts {
		count += s.Parts[i].Txs.Len()
	}
	return count
}

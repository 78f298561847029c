package message

import (
	"crypto/sha256"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Run tells one start of a node from another, since each numbers its batches anew.
type Run int64

// BatchSeq numbers the batches of one run, from 1.
type BatchSeq int64

// Stream is where a node's batches stand. Recipients take them in order, which
// keeps one client's transactions in order.
type Stream struct {
	Run Run
	// Floor is the oldest batch that the sender still holds pending.
	Floor BatchSeq
	// Seq is the number of this batch; in an Offer, of the newest.
	Seq BatchSeq
}

// WellFormed checks that the numbers are in order.
func (s Stream) WellFormed() error {
	if s.Floor < 1 || s.Seq < s.Floor || s.Seq > 1<<62 {
		return fmt.Errorf("batch %d comes with floor %d", s.Seq, s.Floor)
	}
	return nil
}

// Batch carries transactions from the node that took them in to every other.
// It is empty when it stands for a batch of which nothing is pending any more.
type Batch struct {
	unsigned
	Stream
	// Height is the last block that the sender has checked them against.
	Height chain.Height
	Txs    chain.Txs
}

// WellFormed implements Message.
func (m *Batch) WellFormed() error {
	if err := checkCount(m.Txs); err != nil {
		return err
	}
	return m.Stream.WellFormed()
}

// BatchName is the hash by which a sketch names a batch of these transactions.
func BatchName(txs chain.Txs) chain.Hash {
	h := sha256.New()
	for i := range txs.Hashes {
		h.Write(txs.Hashes[i][:])
	}
	return chain.Hash(h.Sum(nil))
}

func checkCount(txs chain.Txs) error {
	if txs.Len() > chain.MaxBlockTxs {
		return fmt.Errorf("a message holds %d transactions, over the limit of %d", txs.Len(), chain.MaxBlockTxs)
	}
	return nil
}

// Offer names the sender's pending batches, when they have waited too long.
type Offer struct {
	unsigned
	Stream
}

// Want answers an Offer with the first batch that the recipient lacks.
type Want struct {
	unsigned
	Run  Run
	From BatchSeq
}

// WellFormed implements Message.
func (*Want) WellFormed() error { return nil }

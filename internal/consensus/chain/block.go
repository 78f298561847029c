package chain

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// MaxAppHashBytes bounds an application's hash.
const MaxAppHashBytes = 256

// FollowUp counts the blocks since the last one whose leader had work.
type FollowUp int8

// MaxFollowUp is where the count stops.
const MaxFollowUp FollowUp = 3

// Header commits to all of a block, and to the state that it builds on.
type Header struct {
	Height Height
	Time   Time
	// Round and Leader say where the block was new. A later round may decide it.
	Round  Round
	Leader MemberID
	// Parent is the hash of the block before, or of the genesis.
	Parent      Hash
	TxRoot      Hash
	TxCount     int
	RecordsRoot Hash
	// StateHash covers members, conduct and scores after the parent.
	StateHash Hash
	// AppHash and ResultsHash are the application's answer to the parent.
	AppHash     []byte
	ResultsHash Hash
	FollowUp    FollowUp
}

func (h *Header) put(w *canon.Writer) {
	canon.Put(w, h.Height)
	canon.Put(w, h.Time)
	canon.Put(w, h.Round)
	canon.Put(w, h.Leader)
	w.Fixed(h.Parent[:])
	w.Fixed(h.TxRoot[:])
	canon.Put(w, h.TxCount)
	w.Fixed(h.RecordsRoot[:])
	w.Fixed(h.StateHash[:])
	w.Bytes(h.AppHash)
	w.Fixed(h.ResultsHash[:])
	canon.Put(w, h.FollowUp)
}

// Hash names the block.
func (h *Header) Hash() Hash {
	w := canon.NewWriter(256)
	w.Text("renown header 1")
	h.put(w)
	return Sum(w.Encoded())
}

// Head is a block without its transactions: all that scores depend on.
type Head struct {
	Header  Header
	Records Records
}

// WellFormed checks all that needs no state, the records' root included.
func (h *Head) WellFormed() error {
	hd := &h.Header
	if err := hd.WellFormed(); err != nil {
		return err
	}
	if err := h.Records.WellFormed(); err != nil {
		return fmt.Errorf("block %d: %w", hd.Height, err)
	}
	if h.Records.Root() != hd.RecordsRoot {
		return fmt.Errorf("the records of block %d do not match its header", hd.Height)
	}
	return nil
}

// Block is one step of the ledger.
type Block struct {
	Head
	Txs Txs
}

// Hash names the block.
func (b *Block) Hash() Hash { return b.Header.Hash() }

// Size is what counts against the consensus parameter.
func (b *Block) Size() int64 { return b.Records.Overhead() + b.Txs.Size() }

// Carries reports whether txs are the transactions that the header names.
func (h *Header) Carries(txs Txs) bool { return txs.Len() == h.TxCount && txs.Root() == h.TxRoot }

// WellFormed checks all that needs no state, both roots included.
func (b *Block) WellFormed() error {
	if err := b.Head.WellFormed(); err != nil {
		return err
	}
	if !b.Header.Carries(b.Txs) {
		return fmt.Errorf("the transactions of block %d do not match its header", b.Header.Height)
	}
	return nil
}

// Final is a block with a certificate that makes it final.
type Final struct {
	Block       *Block
	Certificate *Certificate
}

// WellFormed checks all that needs no state.
func (f Final) WellFormed() error {
	if f.Block == nil || f.Certificate == nil {
		return errors.New("a final block lacks its body or its certificate")
	}
	if err := errors.Join(f.Block.WellFormed(), f.Certificate.WellFormed()); err != nil {
		return err
	}
	if f.Certificate.Height != f.Block.Header.Height || f.Certificate.Block != f.Block.Hash() {
		return fmt.Errorf("block %d comes with the certificate of another", f.Block.Header.Height)
	}
	return nil
}

// WellFormed checks the range of each field.
func (h *Header) WellFormed() error {
	if h.Height <= 0 || h.Round < 0 || h.Leader < 0 || h.TxCount < 0 || h.TxCount > MaxBlockTxs ||
		len(h.AppHash) > MaxAppHashBytes || h.FollowUp < 0 || h.FollowUp > MaxFollowUp {
		return fmt.Errorf("the header of block %d has a field out of range", h.Height)
	}
	return nil
}

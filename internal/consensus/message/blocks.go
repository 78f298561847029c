package message

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Sketch is a block whose transactions are abbreviated.
type Sketch struct {
	chain.Head
	Parts []Part
}

// Part is a run of a block's transactions: a span of a batch that the
// recipient should hold already, or, if Batch is zero, Txs in full.
type Part struct {
	Batch chain.Hash
	Span  Span
	Txs   chain.Txs
}

// Span is the transactions from one position up to, but not including, another.
type Span struct{ From, To int }

// Len counts the span's transactions.
func (s Span) Len() int { return s.To - s.From }

func (s Span) valid() bool { return s.From >= 0 && s.From < s.To && s.To <= chain.MaxBlockTxs }

// Len counts the part's transactions.
func (p *Part) Len() int { return p.Span.Len() + p.Txs.Len() }

// WellFormed checks the head, and that the parts add up to it.
func (s *Sketch) WellFormed() error {
	if err := s.checkParts(); err != nil {
		return err
	}
	return s.Head.WellFormed()
}

func (s *Sketch) checkParts() error {
	count := 0
	for i := range s.Parts {
		p := &s.Parts[i]
		named := !p.Batch.IsZero() && p.Span.valid() && p.Txs.Len() == 0
		if literal := p.Batch.IsZero() && p.Span == (Span{}) && p.Txs.Len() > 0; !named && !literal {
			return fmt.Errorf("part %d of block %d is malformed", i, s.Header.Height)
		}
		count += p.Len()
	}
	if count != s.Header.TxCount {
		return fmt.Errorf("the parts of block %d hold %d transactions, its header %d", s.Header.Height, count, s.Header.TxCount)
	}
	return nil
}

// Decided gives a follower a final block.
type Decided struct {
	Sketch      Sketch
	Certificate *chain.Certificate
}

// WellFormed implements Message.
func (m *Decided) WellFormed() error {
	if c := m.Certificate; c == nil || c.Height != m.Sketch.Header.Height || c.Block != m.Sketch.Header.Hash() {
		return fmt.Errorf("block %d comes without its certificate", m.Sketch.Header.Height)
	}
	return errors.Join(m.Sketch.WellFormed(), m.Certificate.WellFormed())
}

// Claim implements Message.
func (m *Decided) Claim(c *chain.Claims) {
	c.Records(&m.Sketch.Records)
	c.Certificate(m.Certificate)
}

// Fetch asks for a block, or with Spans for those of its transactions only.
type Fetch struct {
	unsigned
	Height chain.Height
	Block  chain.Hash
	Spans  []Span // ascending, and not overlapping
}

// WellFormed implements Message.
func (m *Fetch) WellFormed() error {
	for i, s := range m.Spans {
		if !s.valid() || i > 0 && s.From < m.Spans[i-1].To {
			return fmt.Errorf("a request for block %d names the span %d to %d out of order", m.Height, s.From, s.To)
		}
	}
	return nil
}

// Filling answers a Fetch of spans with their transactions, end to end.
type Filling struct {
	unsigned
	Height chain.Height
	Block  chain.Hash
	Txs    chain.Txs
}

// WellFormed implements Message.
func (m *Filling) WellFormed() error { return checkCount(m.Txs) }

// Fetched answers a Fetch of a whole block.
type Fetched struct{ Block *chain.Block }

// WellFormed implements Message.
func (m *Fetched) WellFormed() error {
	if m.Block == nil {
		return errors.New("a message lacks its block")
	}
	return m.Block.WellFormed()
}

// Claim implements Message.
func (m *Fetched) Claim(c *chain.Claims) { c.Records(&m.Block.Records) }

// Status tells how far the sender has come. It is a hint, and proves nothing.
type Status struct {
	unsigned
	// Height is the one that the sender is deciding.
	Height chain.Height
	// Waiting tells a leader that the sender holds work and sees no proposal.
	Waiting bool
}

// WellFormed implements Message.
func (*Status) WellFormed() error { return nil }

// Sync asks for final blocks from a height on.
type Sync struct {
	unsigned
	From chain.Height
}

// WellFormed implements Message.
func (*Sync) WellFormed() error { return nil }

// An answer to Sync holds at most MaxFinals blocks, and takes no further one
// once it has FinalsBytes.
const (
	MaxFinals   = 256
	FinalsBytes = 2 << 20
)

// Finals answers Sync with consecutive final blocks. A driver that does not yet
// know a signer cuts the list short there, even to nothing.
type Finals struct{ Blocks []chain.Final }

// WellFormed implements Message.
func (m *Finals) WellFormed() error {
	if len(m.Blocks) > MaxFinals {
		return fmt.Errorf("a message holds %d blocks, over the limit of %d", len(m.Blocks), MaxFinals)
	}
	for i, f := range m.Blocks {
		if err := f.WellFormed(); err != nil {
			return err
		}
		if i > 0 && f.Certificate.Height != m.Blocks[i-1].Certificate.Height+1 {
			return fmt.Errorf("block %d is out of sequence", f.Certificate.Height)
		}
	}
	return nil
}

// Claim implements Message.
func (m *Finals) Claim(c *chain.Claims) {
	for _, f := range m.Blocks {
		c.Records(&f.Block.Records)
		c.Certificate(f.Certificate)
	}
}

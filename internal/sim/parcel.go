package sim

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// lane is one of a link's two ordered streams.
type lane int

const (
	control lane = iota
	bulk
)

// parcel is a message with all that is the same for each of its recipients.
type parcel struct {
	message message.Message
	frame   []byte // of the snapshot protocol, in place of a message
	kind    Kind
	lane    lane
	bytes   int64
	// height and round are those of a consensus message.
	height chain.Height
	round  chain.Round

	// defect is why a driver would not hand it to its replica.
	defect error
	sigs   []sigID
	// lastSigner must be in a node's roster, or the node cannot check it.
	lastSigner chain.MemberID
}

func (w *world) wrap(m message.Message) *parcel {
	p := &parcel{message: m, lastSigner: chain.Nobody, kind: Upkeep, bytes: frameBytes}
	if p.defect = m.WellFormed(); p.defect != nil {
		return p
	}
	p.measure()
	claims := chain.Claims{Domain: w.genesis.Chain.Domain, List: w.net.claims[:0]}
	m.Claim(&claims)
	w.net.claims, p.sigs = claims.List, make([]sigID, len(claims.List))
	for i := range claims.List {
		c, holds := &claims.List[i], false
		if c.Signer >= 0 && int(c.Signer) < len(w.holders) {
			p.sigs[i], holds = w.keys.check(w.holders[c.Signer].key, c)
		}
		if !holds {
			p.defect = fmt.Errorf("a signature of member %d is false", c.Signer)
			break
		}
		p.lastSigner = max(p.lastSigner, c.Signer)
	}
	return p
}

// About what the parts of a message take on the wire.
const (
	frameBytes       = 32
	voteBytes        = 112
	endorsementBytes = 72
	headerBytes      = 240
	spanBytes        = 44
)

// measure finds a well-formed message's kind, lane and size.
func (p *parcel) measure() {
	var size int64
	switch m := p.message.(type) {
	case *message.Proposal:
		p.kind, p.height, p.round = Consensus, m.Prepare.Height, m.Prepare.Round
		size = voteBytes + sketchBytes(&m.Sketch) + entryBytes(chain.Entry{Timeouts: m.Timeouts})
	case *message.Draft:
		entry := chain.Entry{Timeouts: m.Timeouts}
		p.kind, p.height, p.round, size = Consensus, m.Sketch.Header.Height, entry.Round(), sketchBytes(&m.Sketch)+entryBytes(entry)
		if m.Parent != nil {
			size += spanBytes + int64(len(m.Parent.Signers))
		}
	case *message.Votes:
		p.kind, p.height, p.round = Consensus, m.Votes[0].Height, m.Votes[0].Round
		for i := range m.Votes {
			size += voteBytes + extensionBytes(m.Votes[i].Extension)
		}
	case *message.Certified:
		p.kind, p.height, p.round, size = Consensus, m.Certificate.Height, m.Certificate.Round, certificateBytes(m.Certificate)
	case *message.Timeout:
		p.kind, p.height, p.round, size = Consensus, m.Vote.Height, m.Vote.Round, voteBytes+certificateBytes(m.Lock)+entryBytes(m.Entry)
	case *message.Advance:
		p.kind, p.height, p.round, size = Consensus, m.Height, m.Entry.Round()-1, entryBytes(m.Entry)
	case *message.Batch:
		p.kind, p.lane, size = Transactions, bulk, m.Txs.Size()
	case *message.Offer:
		p.kind, p.lane = Transactions, bulk
	case *message.Want:
		p.kind = Transactions
	case *message.Gossip:
		if p.kind, size = Statements, recordsBytes(&m.Records); len(m.Records.Late) > 0 {
			p.kind = LateVotes
		}
	case *message.Note:
		p.kind, size = Notes, int64(m.Note.Size())
	case *message.Decided:
		p.kind, size = Delivery, sketchBytes(&m.Sketch)+certificateBytes(m.Certificate)
	case *message.Fetch:
		size = spanBytes
	case *message.Filling:
		p.lane, size = bulk, m.Txs.Size()
	case *message.Fetched:
		p.lane, size = bulk, blockBytes(m.Block)
	case *message.Finals:
		p.lane = bulk
		for _, f := range m.Blocks {
			size += blockBytes(f.Block) + certificateBytes(f.Certificate)
		}
	}
	p.bytes += size
}

func extensionBytes(e *chain.Extension) int64 {
	if e == nil {
		return 0
	}
	return endorsementBytes + int64(len(e.Data))
}

func certificateBytes(c *chain.Certificate) int64 {
	if c == nil {
		return 0
	}
	size := int64(spanBytes)
	for i := range c.Endorsements {
		size += endorsementBytes + extensionBytes(c.Endorsements[i].Extension)
	}
	return size
}

func entryBytes(e chain.Entry) int64 {
	if t := e.Timeouts; t != nil {
		return voteBytes*int64(len(t.Votes)) + certificateBytes(t.Lock)
	}
	return certificateBytes(e.Prepared)
}

func recordsBytes(r *chain.Records) int64 {
	size := certificateBytes(r.Parent) + voteBytes*int64(len(r.Late)+2*len(r.Evidence)) + spanBytes*int64(len(r.Updates.Validators))
	size += int64(r.Adoption.Size())
	for i := range r.Statements {
		size += int64(r.Statements[i].Size())
	}
	return size
}

func sketchBytes(s *message.Sketch) int64 {
	size := headerBytes + recordsBytes(&s.Records)
	for i := range s.Parts {
		size += spanBytes + s.Parts[i].Txs.Size()
	}
	return size
}

func blockBytes(b *chain.Block) int64 { return headerBytes + recordsBytes(&b.Records) + b.Txs.Size() }

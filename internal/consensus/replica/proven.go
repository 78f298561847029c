package replica

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// proven holds final blocks that wait to be executed. Each was checked as it came,
// against the standing that those before it lead to, so no peer can take up the
// place of a true block, and it does not matter who sent them.
type proven struct {
	blocks []sized // consecutive, from the height to decide
	bytes  int64
	// after follows the last of them. It is nil if that one is final and yet fails
	// this node's checks, so that the node will halt there.
	after *standing.State
}

type sized struct {
	chain.Final
	size int64
}

// lacking is the first height of which this node holds no final block.
func (r *Replica) lacking() chain.Height {
	p := &r.proven
	for len(p.blocks) > 0 && p.blocks[0].Certificate.Height < r.state.Height {
		p.bytes -= p.blocks[0].size
		p.blocks[0], p.blocks = sized{}, p.blocks[1:]
	}
	return r.state.Height + chain.Height(len(p.blocks))
}

// frontier is the state that decides that height, if there is room for its block.
func (r *Replica) frontier() *standing.State {
	p := &r.proven
	if r.lacking() == r.state.Height {
		return r.state
	}
	if len(p.blocks) > message.MaxFinals || p.bytes > 2*message.FinalsBytes {
		return nil
	}
	return p.after
}

// takesFinals reports whether more blocks would be of use now. A driver cannot check
// a newcomer's signature until the block that seats it has been executed.
func (r *Replica) takesFinals() bool {
	at := r.frontier()
	return at != nil && len(at.Members) == len(r.state.Members) && (r.height != nil || !r.state.Last.Reseated)
}

// prove keeps those of the blocks that come next, and gives the size of them all.
func (r *Replica) prove(finals []chain.Final) (size int64, err error) {
	p, at := &r.proven, r.frontier()
	for _, f := range finals {
		s := sized{f, f.Block.Records.Overhead() + f.Block.Txs.Memory() + weighCertificate(f.Certificate)}
		if size += s.size; at == nil || f.Certificate.Height != at.Height {
			continue
		}
		// By the block's own updates, so that a node whose application has diverged
		// finds that out instead of blaming its peers.
		if err := at.LineupWith(f.Block.Records.Updates).Final(f.Certificate); err != nil {
			return size, err
		}
		if at.Check(f.Block) == nil {
			at = at.Apply(&f.Block.Head)
		} else {
			at = nil
		}
		p.blocks, p.bytes, p.after = append(p.blocks, s), p.bytes+s.size, at
	}
	return size, nil
}

// takeProven decides the height by a block that waits for it.
func (r *Replica) takeProven() {
	if h := r.height; r.lacking() > r.state.Height {
		f := r.proven.blocks[0]
		h.blocks[f.Certificate.Block], h.synced = f.Block, true
		r.decide(f.Certificate)
	}
}
